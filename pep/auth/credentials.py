"""All of a subject's credentials together, for their erasure and their export, and to shut them out."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import msgspec

from pep.audit import log
from pep.auth import accounts, delegating, links, names, sessions, throttle, tokens
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.database import alias_tables, delegation_tables, sign_in_tables, tables
from pep.people import delegations, identifiers, subjects
from pep.people.subjects import Subject
from pep.records import revocations
from pep.vault import Transaction, Vault

_NOBODY = "there is no such person; `sayso user list` shows the accounts"


class Exported(TypedDict):
    account: accounts.AccountJson | None
    sessions: list[sessions.OpenSessionJson]
    links: list[links.LinkJson]
    tokens: list[tokens.TokenJson]


def forget(tx: Transaction, subject: Subject) -> None:
    for bearer in subject.lookup, *identifiers.lookups_in(tx, alias_tables.aliases, subject):
        _delete(tx, bearer)


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    bearers = accounts.bearers(tx.vault, cards[0], cards[0].profile.identifier)
    found = [account for bearer in bearers if (account := accounts.find(tx, bearer))]
    return {
        "account": max(found, key=lambda account: account.password_hash is not None).to_json() if found else None,
        "sessions": [session.to_json() for bearer in bearers for session in sessions.of(tx, bearer)],
        "links": [link.to_json() for bearer in bearers for link in links.of(tx, bearer)],
        "tokens": [token.to_json() for bearer in bearers for token in tokens.of(tx, bearer)],
    }


def disable(vault: Vault, by: Caller, identifier: str) -> revocations.Outcome:
    """Refuse every way of signing in, and end the person's links, sessions, tokens and live tickets."""
    with vault.write() as tx:
        subject, found = _accounts(tx, identifier)
        ended = _shut(tx, accounts.bearers(vault, subject, identifier))
        if not (subject or found or ended or names.is_outside(vault, identifier)):
            raise NotFound(_NOBODY)
        log.record(tx, "account-disabled", by, {}, subject)
    return revocations.deliver(vault)


def keep_disabled(tx: Transaction, person: Subject) -> None:
    """For one who has just gained an identifier: if any of theirs is disabled, all are."""
    _, found = _accounts(tx, person.profile.identifier)
    if any(account.disabled for account in found.values()):
        _shut(tx, accounts.bearers(tx.vault, person, person.profile.identifier))


def enable(vault: Vault, by: Caller, identifier: str) -> None:
    """Their password works again, at once even if it was throttled. What was ended stays ended."""
    with vault.write() as tx:
        subject, found = _accounts(tx, identifier)
        if not found:
            raise NotFound(_NOBODY)
        for bearer, account in found.items():
            accounts.save(tx, bearer, msgspec.structs.replace(account, disabled=False))
            throttle.forgive(tx, bearer)
        log.record(tx, "account-enabled", by, {}, subject)


def remove(vault: Vault, by: Caller, identifier: str) -> revocations.Outcome:
    """Delete the account and every credential. The record, if there is one, stays."""
    with vault.write() as tx:
        subject, found = _accounts(tx, identifier)
        if not found:
            raise NotFound(_NOBODY)
        for bearer in accounts.bearers(vault, subject, identifier):
            end(tx, bearer)
            _delete(tx, bearer)
            if subject is None:  # the name may be given to somebody else
                delegating.lapse(tx, delegation_tables.delegations.c.delegate.in_(delegations.keys(tx, bearer)))
        log.record(tx, "account-removed", by, {}, subject)
    return revocations.deliver(vault)


def end(tx: Transaction, bearer: bytes) -> int:
    """The links, sessions and tokens of one identifier. Returns how many."""
    return links.cancel(tx, bearer) + sessions.end(tx, bearer) + tokens.end(tx, bearer)


def give_up(tx: Transaction, bearer: bytes) -> None:
    """As `end`, and its password too, since the identifier may be given to somebody else."""
    if account := accounts.find(tx, bearer, lock=True):
        accounts.save(tx, bearer, msgspec.structs.replace(account, password_hash=None))
    end(tx, bearer)


def _accounts(tx: Transaction, identifier: str) -> tuple[Subject | None, dict[bytes, accounts.Account]]:
    """The person, and the account of each of their identifiers that has one, all locked."""
    subject = subjects.find(tx, subjects.lookup(tx.vault, identifier), lock=True)
    bearers = accounts.bearers(tx.vault, subject, identifier)
    return subject, {bearer: account for bearer in bearers if (account := accounts.find(tx, bearer, lock=True))}


def _shut(tx: Transaction, bearers: Mapping[bytes, str]) -> int:
    for bearer, name in bearers.items():
        account = accounts.find(tx, bearer) or accounts.Account(identifier=name)
        accounts.save(tx, bearer, msgspec.structs.replace(account, disabled=True))
    return sum(end(tx, bearer) for bearer in bearers)


def _delete(tx: Transaction, bearer: bytes) -> None:
    for table in (sign_in_tables.accounts, sign_in_tables.links, sign_in_tables.sessions, tables.tokens):
        tx.connection.execute(table.delete().where(table.c.bearer == bearer))
    throttle.forgive(tx, bearer)
