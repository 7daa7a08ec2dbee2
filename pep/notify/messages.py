"""Send people their messages, one at a time, and record what became of each."""

import logging
import time
from contextlib import closing
from typing import cast

import msgspec

from pep.audit import log
from pep.auth import accounts, links, names
from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput, NotFound, Unavailable
from pep.database import tables
from pep.notify import invitations, queue, texts
from pep.notify.carriers import Carrier
from pep.notify.events import SENDER
from pep.notify.queue import Fault, Row
from pep.people import delegations, news, outbox, subjects
from pep.people.news import Message, Round
from pep.people.outbox import DAY
from pep.people.subjects import Subject
from pep.records import contact
from pep.vault import Transaction, Vault

_BUSY_SECONDS = 10  # on one batch, so that it stays within its lease and bulk holds up nothing for long
_PEOPLE_AT_ONCE = 100
_SCRUB_SECONDS = 0.05
_EXPIRED = Fault("it is too late for its link", final=True)

_log = logging.getLogger("sayso.mail")


def deliver(vault: Vault) -> None:
    """Make one attempt at each message that is due. It stops when the carrier is down."""
    with vault.read() as tx:
        if any(row.lane != "services" for row in queue.paused(tx)):
            return
    while leased := list(queue.lease(vault, "people") or queue.lease(vault, "bulk")):
        stop = time.monotonic() + _BUSY_SECONDS
        with closing(Carrier(vault.home, vault.clock)) as carrier:
            try:
                while leased and (carrier.down or time.monotonic() < stop):
                    _handle(vault, carrier, current := leased.pop(0))
            except Unavailable:  # this one waits longer, in case the fault is its own
                with vault.write() as tx:
                    queue.put_off(tx, [current], int(tx.now) + _BUSY_SECONDS + vault.settings.sweep_seconds)
                raise
            finally:
                if leased:
                    with vault.write() as tx:
                        queue.put_off(tx, leased, int(tx.now))
        if carrier.down:
            _log.warning("messages will be sent again: %s", carrier.down.cause)
            return


def _handle(vault: Vault, carrier: Carrier, row_id: str) -> None:
    try:
        with vault.read() as tx:
            if not (rows := queue.rows(tx, [row_id])):
                return
            about, content = outbox.read(tx, rows[0], cast(type[Message | Round], Message | Round))
            reader = _reader(tx, about, content) if isinstance(content, Message) else None
        if isinstance(content, Round):
            _go_round(vault, row_id, content)
        else:
            _send(vault, carrier, rows[0], content, reader)
    except subjects.DAMAGE as error:  # one damaged row must not hold up the rest
        _log.error("message %s cannot be sent: %s", row_id, error)
        with vault.write() as tx:
            outbox.delete(tx, row_id)


def _reader(tx: Transaction, about: Subject | None, message: Message) -> Subject | None:
    """A delegate is told only while they still are one."""
    if about and message.delegation:
        live = (one.delegation for one in delegations.live(tx, about) if one.delegation.id == message.delegation)
        return next((subjects.find(tx, subjects.lookup(tx.vault, one.delegate)) for one in live), None)
    return subjects.find(tx, message.lookup) if message.lookup else about


def _send(vault: Vault, carrier: Carrier, row: Row, message: Message, reader: Subject | None) -> None:
    to = message.to or (contact.addresses(vault, [reader]).get(reader.pseudonym) if reader else None)
    fault = _EXPIRED if message.until and message.until <= vault.clock() else None
    if to and not (fault := fault or carrier.open()):
        if reader and message.kind in ("invitation", "link", "reset") and not message.link:
            message = _with_link(vault, row, message, reader)
            # Read again: if it has changed since, it was the new one that the link was made for.
            to = message.link and contact.addresses(vault, [reader]).get(reader.pseudonym)
        if to:
            language = reader.profile.language if reader else message.language
            fault = carrier.send(row.id, texts.letter(vault, message, to, language))

    with vault.write() as tx:
        if to and fault and queue.retry(tx, row, fault):
            if not carrier.down:
                _log.warning("message %s will be sent again: %s", row.id, fault.cause)
            return
        whose = _end(tx, row, message, None if message.to_delegate else reader)
        if to:
            _record(tx, row, message, whose, fault)
    if message.to and not row.pseudonym:
        vault.database.scrub(_SCRUB_SECONDS)  # an erased person's address, from SQLite's log


def _with_link(vault: Vault, row: Row, message: Message, person: Subject) -> Message:
    """It is made only now, so that it is fresh, and kept, so that each attempt has the same. Not all can have one."""
    known = (name for name in person.profile.identifiers if subjects.lookup(vault, name) == message.lookup)
    name, kind, seconds = next(known, person.profile.identifier), cast(links.Kind, message.kind), None
    if names.is_outside(vault, name):  # or mail would be a way round their provider
        return message
    if kind == "reset":
        with vault.read() as tx:
            account = accounts.with_password(tx, name)[1]
        kind, seconds = "reset" if account and account.password_hash else "invitation", links.DEFAULT_SECONDS[kind]
    by = Caller(role=message.by[0], user=message.by[1]) if message.by else SENDER
    try:
        # Anybody can ask in a person's name, so that must not end the links that they have.
        link = links.issue(vault, by, kind, name, seconds=seconds, replace=message.by is not None, by_mail=True)
    except (Conflict, InvalidInput, NotFound) as refusal:
        _log.warning("message %s is dropped, as it can have no link: %s", row.id, refusal)
        return message
    message = msgspec.structs.replace(message, link=link.url, until=link.expires_at)
    with vault.write() as tx:
        _rewrite(tx, row, message)
    return message


def _rewrite(tx: Transaction, row: Row, message: Message, **columns: object) -> Subject | None:
    """Under the key that its person has now."""
    about = subjects.by_pseudonym(tx, row.pseudonym, lock=True) if row.pseudonym else None
    if about or not row.pseudonym:
        outbox.update(tx, row.id, sealed=outbox.seal(tx, row.id, about, message), **columns)
    return about


def _end(tx: Transaction, row: Row, message: Message, reader: Subject | None) -> Subject | None:
    """What stays for the cap holds no address or link. Returns in whose history it belongs."""
    if row.pseudonym is None:
        outbox.delete(tx, row.id)
        return reader
    ends_at = row.queued_at + DAY if row.addressee else 0
    return _rewrite(tx, row, Message(version=1, kind=message.kind), state="delivered", due_at=ends_at, fault=None)


def _record(tx: Transaction, row: Row, message: Message, whose: Subject | None, fault: Fault | None) -> None:
    details: dict[str, object] = {"kind": message.kind, **({"to_delegate": True} if message.to_delegate else {})}
    if fault:
        _log.error("message %s is given up after %d attempts: %s", row.id, row.attempts + 1, fault.cause)
        log.record(tx, "message-given-up", SENDER, details | {"fault": fault.cause}, whose)
    else:
        _log.info("message %s is sent", row.id)
        log.record(tx, "message-sent", SENDER, details, whose)


def _go_round(vault: Vault, row_id: str, going: Round) -> None:
    """Queue the next few people's, and then wait behind those."""
    column = tables.subjects.c.pseudonym
    with vault.write() as tx:
        query = tables.subjects.select().where(column > going.after, tables.subjects.c.card_of.is_(None))
        some = tx.connection.scalars(
            query.with_only_columns(column).order_by(column).limit(_PEOPLE_AT_ONCE).with_for_update()
        ).all()
        for person in subjects.where(tx, column.in_(some), len(some)):
            if going.message.kind == "invitation":
                invitations.put_unless_invited(tx, person, going.message)
            elif contact.pointer(tx, person) or delegations.live(tx, person):
                news.tell(tx, person, going.message, lane="bulk")
        if len(some) < _PEOPLE_AT_ONCE:
            outbox.delete(tx, row_id)
        else:
            sealed = outbox.seal(tx, row_id, None, msgspec.structs.replace(going, after=some[-1]))
            outbox.update(tx, row_id, sealed=sealed, due_at=int(tx.now))
