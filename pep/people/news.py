"""What a person is told of, and what services may opt in to. Most of it follows from the entries of the audit log."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Literal, Protocol

import msgspec
import sqlalchemy as sa

from pep.base.caller import Caller, Role
from pep.base.errors import Corrupt
from pep.database.consent_tables import services, webhooks
from pep.people import delegations, outbox, subjects
from pep.people.outbox import DAY
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

Kind = Literal[
    "request",
    "emergency",
    "preference",
    "delegate",
    "notice",
    "address",
    "erasure",
    "partial-erasure",
    "invitation",
    "link",
    "reset",
]

_PARKED_SECONDS = 365 * DAY  # later, the address may be somebody else's
_STAFF = (Role.REGISTRAR, Role.ADMIN)
_TAG = re.compile(r"\+[^@]*(?=@)")  # RFC 5233: whatever it is, the mailbox is the same
_CHANGES = {"write": "rectified", "policy": "restricted"}


class Message(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag=True):
    """It goes `to` a fixed address. Failing that, it goes to the address that is held when it is sent: of the delegate
    under `delegation`, of whoever has `lookup`, or of whom it is about.
    """

    version: int
    kind: Kind
    to: str | None = None
    delegation: str | None = None
    lookup: bytes | None = None
    to_delegate: bool = False
    language: str | None = None
    request: str | None = None
    by: tuple[Role, str | None] | None = None
    """Who invites them."""
    link: str | None = None
    """A one-time link, once it is made."""
    until: int | None = None


class Round(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """A message to everybody. Those up to the pseudonym `after` have theirs in the queue."""

    version: int = 1
    message: Message
    after: str = ""


class Change(msgspec.Struct, frozen=True, kw_only=True):
    """These `attributes` of a card were written, or this version of its `policy` came into force."""

    version: int = 1
    event: str
    attributes: tuple[str, ...] = ()
    writer: str | None = None
    policy: int = 0


class _Entry(Protocol):
    @property
    def event(self) -> str: ...
    @property
    def by(self) -> Caller: ...
    @property
    def details(self) -> Mapping[str, Any]: ...
    @property
    def subject(self) -> Subject | None: ...
    @property
    def override(self) -> bool: ...


class _Opted(msgspec.Struct):
    events: tuple[str, ...] = ()


def heed(tx: Transaction, entries: Collection[_Entry]) -> None:
    """Queue what follows from these, before they are appended."""
    if tx.vault.settings.mail.is_on:
        for entry in entries:
            if entry.subject and (message := _message(entry)):
                tell(tx, entry.subject, message, entry.by.user or "")
    if changes := [entry for entry in entries if entry.event in _CHANGES]:
        wanted = set(_opted_in(tx))
        for entry in changes:
            if entry.subject and _CHANGES[entry.event] in wanted:
                _note(tx, entry, entry.subject)


def tell(tx: Transaction, person: Subject, message: Message, cause: str = "", lane: outbox.Lane = "people") -> None:
    """Them and their delegates. Each `cause` has a cap of its own, so that a flood from one hides no other."""
    # Nobody can use up an address's cap without writing to that address.
    counted = (_TAG.sub("", message.to.casefold()),) if message.to else (person.pseudonym, cause)
    if put_capped(tx, lane, person, message, message.kind, *counted):
        for one in delegations.live(tx, person):
            theirs = Message(version=1, kind=message.kind, delegation=one.delegation.id, to_delegate=True)
            put_capped(tx, lane, person, theirs, message.kind, one.delegation.id, cause)


def put_capped(tx: Transaction, lane: outbox.Lane, person: Subject, message: Message, *counted: str) -> bool:
    """False if it is one too many. A row stays for a day, sent or not, so the queue itself is the count."""
    whose = addressee(tx.vault, *counted)
    recent = sa.select(sa.func.count()).where(webhooks.c.addressee == whose, webhooks.c.queued_at > int(tx.now) - DAY)
    if tx.connection.execute(recent).scalar_one() >= tx.vault.settings.mail.per_day:
        return False
    outbox.put(tx, lane, person, message, addressee=whose)
    return True


def addressee(vault: Vault, *counted: str) -> bytes:
    return vault.organization_key.mac("messages", *counted)


def tell_everybody(tx: Transaction, message: Message) -> None:
    if tx.vault.settings.mail.is_on:
        outbox.put(tx, "bulk", None, Round(message=message))


def address_changed(tx: Transaction, person: Subject, old: str) -> None:
    tell(tx, person, Message(version=1, kind="address", to=old))


def erasing(tx: Transaction, person: Subject, address: str | None, *, whole: bool) -> None:
    """Before their key goes. These outlive it, so they are under the organization's, and deleted as they are sent."""
    if not tx.vault.settings.mail.is_on:
        return
    kind: Kind = "erasure" if whole else "partial-erasure"
    for one in delegations.live(tx, person):
        lookup = subjects.lookup(tx.vault, one.delegation.delegate)
        outbox.put(tx, "people", None, Message(version=1, kind=kind, lookup=lookup, to_delegate=True))
    if address:
        message = Message(version=1, kind=kind, to=address, language=person.profile.language)
        outbox.put(tx, "people", None, message)
        if not whole:
            last, whose = msgspec.structs.replace(message, kind="erasure"), _parked(tx.vault, person.pseudonym)
            outbox.put(tx, "people", None, last, state="parked", addressee=whose, due_at=int(tx.now) + _PARKED_SECONDS)


def erasure_finished(tx: Transaction, origins: Iterable[str]) -> None:
    """`origins` are the pseudonyms that they had."""
    parked = webhooks.update().where(webhooks.c.addressee.in_([_parked(tx.vault, one) for one in origins]))
    tx.connection.execute(parked.values(state="due", addressee=None, due_at=int(tx.now), queued_at=int(tx.now)))


def _message(entry: _Entry) -> Message | None:
    if entry.override:
        return Message(version=1, kind="emergency")
    if entry.event == "negotiation" and entry.details["status"] == "ask" and entry.by.role is not Role.SUBJECT:
        return Message(version=1, kind="request", request=entry.details["negotiation"])
    if entry.event == "preference" and entry.by.role in _STAFF:
        return Message(version=1, kind="preference")
    if entry.event == "delegation-given" and entry.by.role in _STAFF:
        return Message(version=1, kind="delegate")
    return None


def _parked(vault: Vault, pseudonym: str) -> bytes:
    return vault.organization_key.mac("end of erasure", pseudonym)


def _opted_in(tx: Transaction) -> Iterator[str]:
    for row in tx.connection.execute(sa.select(services)).all():
        try:
            text = tx.vault.organization_key.unseal(row.sealed, services.name, row.id)
        except Corrupt:  # a damaged registration must not stand in the way of a person's no
            continue
        yield from msgspec.json.decode(text, type=_Opted).events


def _note(tx: Transaction, entry: _Entry, person: Subject) -> None:
    """Finding who got their data is slow, so it is left to `pep.notify.changes`."""
    details, card_id = entry.details, entry.details.get("card")
    if entry.event == "policy":
        change = Change(event="restricted", policy=details["policies"]["subject"])
    else:  # a new item corrects nothing
        added = set(details.get("items_added", ())).difference(details.get("items_removed", ()))
        written = tuple(name for name in details.get("written", ()) if name not in added)
        change = Change(event="rectified", attributes=written, writer=entry.by.user)
    cards = [one for one in subjects.all_cards(tx, person) if one.card == card_id] if card_id else [person]
    if cards and (change.policy or change.attributes):
        outbox.put(tx, "changes", cards[0], change)
