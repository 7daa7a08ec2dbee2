"""Who has dealt with a person, and under which name. This is what work may rely on, since archiving keeps it.

A release writes nothing more for it: it is read off the history, and summed up when that is archived.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec
import sqlalchemy as sa

from pep.audit import finding, log, opening, packing
from pep.base.caller import Role
from pep.database.tables import audit_summaries
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.vault import Transaction

STEPS = ("negotiation", "transaction")
EVENTS = (*log.ACCESSES, *STEPS, "register")

_ONE_AT_A_TIME = 0x5A150  # an advisory lock of PostgreSQL's


class Asker(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str | None = None
    groups: tuple[str, ...] = ()
    identity: str | None = None
    act_as: str | None = None


class Dealing(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What entries that differ only in their time, credential and the like have in common."""

    kind: Literal["got", "permitted", "wrote", "supplied", "negotiation", "transaction"]
    """`got` is a value, or a place in the answer to a filter or search; `permitted` is any other yes to reading.
    `supplied` is what the person wrote themselves."""
    requester: Asker = Asker()
    gateway: str | None = None
    purpose: str | None = None
    attributes: tuple[str, ...] = ()
    consents: tuple[str, ...] = ()
    negotiation: str | None = None
    transaction: str | None = None
    card: str = DEFAULT_CARD
    by_handle: bool = False
    by_delegate: bool = False
    known_as: str | None = None
    record: str | None = None
    """The pseudonym of the record that it was with, if that has been merged into theirs."""


class _Sealed(msgspec.Struct, frozen=True, array_like=True):
    version: Literal[1]
    dealings: list[tuple[Dealing, int]]


@dataclass(slots=True)
class Summary:
    """Of some of the entries with one pseudonym."""

    registered: bool = False
    changed: bool = False
    dealings: dict[Dealing, int] = field(default_factory=dict)

    def add(self, event: str, microseconds: int, details: Mapping[str, Any] | None) -> None:
        self.registered |= event == "register"
        self.changed |= event not in log.NO_CHANGE
        if details and (dealing := _in(event, details)):
            self.dealings[dealing] = max(microseconds, self.dealings.get(dealing, 0))


def of(tx: Transaction, subject: Subject) -> dict[Dealing, int]:
    """Each with its last time, in microseconds, and in that order."""
    keys = subject.histories()
    found = [(row.pseudonym, *one) for row in _summaries(tx, keys) for one in _open(row, keys[row.pseudonym])]
    for line in reversed([line for line in finding.newest(tx, among=keys) if line.row["event"] in EVENTS]):
        if dealing := _in(line.row["event"], line.details(keys[line.pseudonym or ""]) or {}):
            found.append((line.pseudonym, dealing, line.row["microseconds"]))
    return _latest(
        (one if record == subject.pseudonym else msgspec.structs.replace(one, record=record), time)
        for record, one, time in found
    )


def keep(tx: Transaction, summaries: Mapping[str, Summary]) -> None:
    """Add to what is kept, by pseudonym. Doing so twice changes nothing."""
    if not tx.vault.database.file:
        tx.connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ONE_AT_A_TIME)))
    owners, kept, rows = opening.Owners(), {row.pseudonym: row for row in _summaries(tx, summaries)}, []
    for pseudonym, summary in summaries.items():
        row = kept[pseudonym]._asdict() if pseudonym in kept else {"registered": False, "changed": False}
        row = {"pseudonym": pseudonym, "generation": 0, "sealed": None} | row
        row |= {"registered": row["registered"] or summary.registered, "changed": row["changed"] or summary.changed}
        if summary.dealings and (keys := owners.of(tx, pseudonym).keys):
            earlier = _open(kept[pseudonym], keys) if pseudonym in kept else []
            text = msgspec.json.encode(_Sealed(1, list(_latest([*earlier, *summary.dealings.items()]).items())))
            row |= {"generation": len(keys) - 1, "sealed": packing.seal(keys[-1], text, ("audit summary", pseudonym))}
        rows.append(row)
    tx.connection.execute(audit_summaries.delete().where(audit_summaries.c.pseudonym.in_(kept)))
    tx.connection.execute(audit_summaries.insert(), rows)


def _summaries(tx: Transaction, pseudonyms: Iterable[str]) -> Sequence[sa.Row[Any]]:
    theirs = audit_summaries.c.pseudonym.in_(list(pseudonyms))
    return tx.connection.execute(sa.select(audit_summaries).where(theirs)).all()


def _open(row: sa.Row[Any], keys: Sequence[bytes]) -> list[tuple[Dealing, int]]:
    if row.sealed is None:
        return []
    text = packing.unseal(keys[row.generation], row.sealed, ("audit summary", row.pseudonym))
    return msgspec.json.decode(text, type=_Sealed).dealings


def _latest(found: Iterable[tuple[Dealing, int]]) -> dict[Dealing, int]:
    latest: dict[Dealing, int] = {}
    for dealing, time in sorted(found, key=lambda one: one[1]):
        latest.pop(dealing, None)
        latest[dealing] = time
    return latest


def _in(event: str, details: Mapping[str, Any]) -> Dealing | None:
    """A refusal is none: the requester learned nothing from it, not even that the person exists."""
    by, shared = details.get("by", {}), ["requester", "card", "by_handle", "known_as"]
    stated: dict[str, Any]
    if event in STEPS:
        stated, shared = {"kind": event}, [*shared, *STEPS]
    elif details.get("written") and by["role"] == Role.SUBJECT:
        stated, shared = {"kind": "supplied", "attributes": details["written"]}, ["card"]
        stated["by_delegate"] = "delegation" in by
    elif details.get("written") and event == "write":
        stated, shared = {"kind": "wrote", "attributes": details["written"]}, [*shared, "purpose", "consents"]
    elif details.get("permitted") and details.get("listed", True) and not details["requester"].get("owner"):
        stated = {
            "kind": "got" if details.get("released") or details.get("listed") else "permitted",
            "attributes": details.get("released") or details["permitted"],
            "gateway": by.get("user") if by["role"] == Role.GATEWAY else None,
        }
        shared += ["purpose", "consents"]
    else:
        return None
    return msgspec.convert(stated | {name: details[name] for name in shared if name in details}, Dealing)
