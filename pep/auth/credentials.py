"""All of somebody's credentials together: for a subject's erasure and export, and to shut anybody out."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.auth import accounts, delegating, links, sessions, staff, throttle, tokens, users
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.database import alias_tables, delegation_tables, sign_in_tables, tables
from pep.people import delegations, identifiers, subjects
from pep.people.subjects import Subject
from pep.records import revocations
from pep.vault import Transaction, Vault

Kind = Literal["person", "staff"]
"""Whom a name can stand for. Services count as staff."""

_NOBODY = "there is no such person or user; `sayso user list` and `sayso token list` show who there is"
_FILED = (sign_in_tables.accounts, sign_in_tables.links, sign_in_tables.sessions, tables.tokens)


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


def kinds(tx: Transaction, name: str, only: Kind | None = None) -> list[Kind]:
    """Who goes by this name here, or could come in under it by an issuer or an authority."""
    vault, settings = tx.vault, tx.vault.settings.sign_in
    name = subjects.normalize(name)
    prefix, lookup = name.partition(":")[0] if ":" in name else None, subjects.lookup(vault, name)
    is_renamed = len(users.known_as(tx, name)) > 1
    issuers = [one for one in settings.issuers if one.name == prefix]
    may_be_person = any(one.client_id and one.people for one in issuers)
    may_be_staff = any(one.audiences or one.roles for one in issuers) if issuers else prefix in settings.prefixes
    known: dict[Kind, bool] = {
        "person": may_be_person or _has_any(tx, lookup) or subjects.find(tx, lookup) is not None,
        "staff": may_be_staff or is_renamed or _has_any(tx, users.bearer(vault, name)),
    }
    return [kind for kind, there in known.items() if there and only in (None, kind)]


def disable(vault: Vault, by: Caller, identifier: str, only: Kind | None = None) -> revocations.Outcome:
    """Refuse every way in under this name, and end its links, sessions, tokens and live tickets."""
    name, entries = subjects.normalize(identifier), []
    with vault.write("exclusive") as tx:
        if not (known := kinds(tx, name, only)):
            raise NotFound(_NOBODY)
        if "person" in known:
            subject, _ = _accounts(tx, name)
            _shut(tx, accounts.bearers(vault, subject, name))
            entries.append(log.Entry("account-disabled", by, {}, subject))
        for user in users.known_as(tx, name) if "staff" in known else ():
            users.disable(tx, user)
            end_staff(tx, users.bearer(vault, user))
            entries.append(log.Entry("account-disabled", by, {"user": user}))
        log.append(tx, entries)
    return revocations.deliver(vault)


def keep_disabled(tx: Transaction, person: Subject) -> None:
    """For one who has just gained an identifier: if any of theirs is disabled, all are."""
    _, found = _accounts(tx, person.profile.identifier)
    if any(account.disabled for account in found.values()):
        _shut(tx, accounts.bearers(tx.vault, person, person.profile.identifier))


def enable(vault: Vault, by: Caller, identifier: str, only: Kind | None = None) -> None:
    """A password works again, at once even if it was throttled, and so does a certificate. The rest stays ended."""
    name, entries = subjects.normalize(identifier), []
    with vault.write() as tx:
        subject, found = _accounts(tx, name)
        if found and only != "staff":
            for bearer, account in found.items():
                accounts.save(tx, bearer, msgspec.structs.replace(account, disabled=False))
                throttle.forgive(tx, bearer)
            entries.append(log.Entry("account-enabled", by, {}, subject))
        for user in users.known_as(tx, name) if only != "person" else ():
            if users.enable(tx, user):
                entries.append(log.Entry("account-enabled", by, {"user": user}))
        if not entries:
            raise NotFound(_NOBODY)
        log.append(tx, entries)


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


def end_staff(tx: Transaction, bearer: bytes) -> None:
    staff.drop(tx, bearer)
    tokens.end(tx, bearer)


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


def _shut(tx: Transaction, bearers: Mapping[bytes, str]) -> None:
    for bearer, name in bearers.items():
        account = accounts.find(tx, bearer) or accounts.Account(identifier=name)
        accounts.save(tx, bearer, msgspec.structs.replace(account, disabled=True, version=2))
    for bearer in bearers:
        end(tx, bearer)


def _has_any(tx: Transaction, bearer: bytes) -> bool:
    return any(tx.connection.scalar(sa.select(sa.exists().where(table.c.bearer == bearer))) for table in _FILED)


def _delete(tx: Transaction, bearer: bytes) -> None:
    for table in _FILED:
        tx.connection.execute(table.delete().where(table.c.bearer == bearer))
    throttle.forgive(tx, bearer)
