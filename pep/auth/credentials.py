"""All of a subject's credentials together, for their erasure and their export, and to shut them out."""

from collections.abc import Sequence
from typing import TypedDict

import msgspec

from pep.audit import log
from pep.auth import accounts, links, names, sessions, throttle, tokens
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.database import sign_in_tables, tables
from pep.people import subjects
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
    _delete(tx, subject.lookup)


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    bearer = cards[0].lookup
    account = accounts.find(tx, bearer)
    return {
        "account": account.to_json() if account else None,
        "sessions": [session.to_json() for session in sessions.of(tx, bearer)],
        "links": [link.to_json() for link in links.of(tx, bearer)],
        "tokens": [token.to_json() for token in tokens.of(tx, bearer)],
    }


def disable(vault: Vault, by: Caller, identifier: str) -> revocations.Outcome:
    """Refuse every way of signing in, and end the person's links, sessions, tokens and live tickets."""
    bearer = subjects.lookup(vault, identifier)
    with vault.write() as tx:
        subject = subjects.find(tx, bearer, lock=True)
        account = accounts.find(tx, bearer, lock=True)
        ended = _end(tx, bearer)
        if not (subject or account or ended or names.is_outside(vault, identifier)):
            raise NotFound(_NOBODY)
        account = account or accounts.Account(identifier=subjects.normalize(identifier))
        accounts.save(tx, bearer, msgspec.structs.replace(account, disabled=True))
        log.record(tx, "account-disabled", by, {}, subject)
    return revocations.deliver(vault)


def enable(vault: Vault, by: Caller, identifier: str) -> None:
    """Their password works again, at once even if it was throttled. What was ended stays ended."""
    bearer = subjects.lookup(vault, identifier)
    with vault.write() as tx:
        subject = subjects.find(tx, bearer, lock=True)
        if (account := accounts.find(tx, bearer, lock=True)) is None:
            raise NotFound(_NOBODY)
        accounts.save(tx, bearer, msgspec.structs.replace(account, disabled=False))
        throttle.forgive(tx, bearer)
        log.record(tx, "account-enabled", by, {}, subject)


def remove(vault: Vault, by: Caller, identifier: str) -> revocations.Outcome:
    """Delete the account and every credential. The record, if there is one, stays."""
    bearer = subjects.lookup(vault, identifier)
    with vault.write() as tx:
        subject = subjects.find(tx, bearer, lock=True)
        if accounts.find(tx, bearer, lock=True) is None:
            raise NotFound(_NOBODY)
        _end(tx, bearer)
        _delete(tx, bearer)
        log.record(tx, "account-removed", by, {}, subject)
    return revocations.deliver(vault)


def _end(tx: Transaction, bearer: bytes) -> int:
    return links.cancel(tx, bearer) + sessions.end(tx, bearer) + tokens.end(tx, bearer)


def _delete(tx: Transaction, bearer: bytes) -> None:
    for table in (sign_in_tables.accounts, sign_in_tables.links, sign_in_tables.sessions, tables.tokens):
        tx.connection.execute(table.delete().where(table.c.bearer == bearer))
    throttle.forgive(tx, bearer)
