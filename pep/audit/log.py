"""Append to the audit log, in the transaction of the act itself: both are durable, or neither is."""

import hmac
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from pep.audit import chains, counts, indexes, packing, rolls
from pep.audit.rolls import Roll
from pep.base.caller import Caller
from pep.base.errors import Unavailable
from pep.database.engine import batches
from pep.database.prepared import Prepared
from pep.database.tables import audit_entries, audit_heads, audit_mentions
from pep.people import news
from pep.people.subjects import Subject
from pep.vault import Transaction

_ROWS_AT_ONCE = 1000
_TICKET_BYTES = 24  # about what one adds. A refusal is padded by as much, so that its length does not give it away

ACCESSES = ("release", "decision", "write", "filter", "search")
"""The events that leave a person's policy as it was."""
NO_CHANGE = ("register", "audit-queried", "message-sent", "message-given-up", *ACCESSES)
"""A release spends only a yes, and the giving of that is an event too. Any other event counts as a change."""

_HEAD = Prepared(sa.select(audit_heads).where(audit_heads.c.chain == sa.bindparam("chain")).with_for_update())
_APPEND = Prepared(audit_entries.insert())
_MENTION = Prepared(audit_mentions.insert())
_ADVANCE = Prepared(
    audit_heads.update().where(audit_heads.c.chain == sa.bindparam("which")), ("position", "hash", "mac")
)


class Entry(NamedTuple):
    """`details` are sealed under the subject's key, or under the organization's if there is no subject."""

    event: str
    by: Caller
    details: Mapping[str, Any]
    subject: Subject | None = None
    override: bool = False
    roll: Roll | None = None
    """What was decided about each of many people. `details` are then the terms that they share."""

    def stated(self) -> dict[str, Any]:
        """All that is sealed."""
        named = self.subject and "requester" in self.details and self.subject.named
        return {"by": self.by.for_audit(), **self.details, **({"known_as": named} if named else {})}


def entry_on(
    subject: Subject | None, event: str, by: Caller, details: Mapping[str, Any], *, override: bool = False
) -> Entry:
    """A person has one history, whichever of their cards an entry is about."""
    if subject and subject.card_of:
        return Entry(event, by, {**details, "card": subject.card}, subject.card_of, override)
    return Entry(event, by, details, subject, override)


def record(tx: Transaction, event: str, by: Caller, details: Mapping[str, Any], subject: Subject | None = None) -> None:
    append(tx, [Entry(event, by, details, subject)])


def append(tx: Transaction, entries: Iterable[Entry]) -> None:
    """Call this or `record` once in a transaction, and last: it locks a chain until the commit."""
    entries = list(entries)
    news.heed(tx, entries)
    key = tx.vault.organization_key
    chain = secrets.randbelow(chains.CHAINS)
    head = _HEAD.first(tx.connection, chain=chain)
    # Extending a forged head would vouch for it.
    if head is None or not hmac.compare_digest(head.mac, chains.head(key, chain, head.position, head.hash)["mac"]):
        raise Unavailable("the audit log has been tampered with; run `sayso audit verify`")

    mentions, tally, tags = set[int](), Counter[counts.Kind](), dict[str | None, int | None]({None: None})
    position, last_hash, microseconds = head.position, head.hash, round(tx.now * 1_000_000)
    for some in batches(entries, _ROWS_AT_ONCE):
        # Step by step and not entry by entry, which keeps each step's code in the processor's cache.
        rows, jsons, spares = [], [], []
        for entry in some:
            subject, roll, stated = entry.subject, entry.roll, entry.stated()
            position += len(roll.pseudonyms) if roll else 1
            if (asker := indexes.asker(stated)) not in tags:
                tags[asker] = indexes.requester_of(key, stated)
            row = {
                "chain": chain,
                "position": position,
                "microseconds": microseconds,
                "event": entry.event,
                "override": entry.override,
                "pseudonym": subject.pseudonym if subject else None,
                "generation": subject.generation if subject else 0,
                "requester": tags[asker],
                "people": len(roll.pseudonyms) if roll else 0,
                "initials": indexes.initials(subject.pseudonym) if subject else None,
            }
            rows.append(row)
            jsons.append(b"" if roll else msgspec.json.encode(stated))
            spares.append(_TICKET_BYTES if entry.event == "release" and "ticket" not in stated else 0)
            if roll:
                mentions.update(indexes.mentions(row, roll.pseudonyms))
                tally.update(roll.tally)
            elif kind := counts.kind_of(stated):
                tally[kind] += 1
        keys = [entry.subject.master.history_key() if entry.subject else key.history_key for entry in some]
        texts = packing.shorten(jsons)
        contents = [entry.roll.content if entry.roll else text for entry, text in zip(some, texts, strict=True)]
        places = list(map(chains.place, rows))
        seals = list(map(packing.seal, keys, contents, places, spares))
        for row, place, sealed in zip(rows, places, seals, strict=True):
            last_hash = chains.link_at(last_hash, place, sealed)
            row["sealed"], row["hash"] = sealed, last_hash
        _APPEND.each(tx.connection, rows)
    _MENTION.each(tx.connection, [{"mention": mention} for mention in sorted(mentions)])
    if tally:
        day = counts.day_of(tx, microseconds)
        counts.add(tx, {(day, kind): number for kind, number in tally.items()}, chain)
    _ADVANCE.each(tx.connection, [{"which": chain, **chains.head(key, chain, position, last_hash)}])


def rolled(call: Entry, people: Sequence[Entry]) -> Iterator[Entry]:
    """The entry of a call about many, and those of its people with their terms stated once a roll. It needs no lock."""
    single, decided, stated = [call], [], dict[tuple[int, str | None], dict[str, Any]]()
    for entry in people:
        if entry.subject and not entry.override:
            if (alike := (id(entry.details), entry.subject.named)) not in stated:
                stated[alike] = entry.stated()
            decided.append((entry.subject, stated[alike]))
        else:
            single.append(entry)
    yield from single
    for roll in rolls.make(call.details["attributes"], decided):
        yield Entry(call.event, call.by, roll.terms, roll=roll)
