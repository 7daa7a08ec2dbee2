"""The short keys by which entries are found. Two people or requesters can share one, so a reader checks its finds."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from pdp.accents import composed
from pep.audit.chains import CHAINS, Row
from pep.base.caller import Role
from pep.database.tables import audit_entries, audit_mentions
from pep.keys.organization import OrganizationKey

UNTAGGED = 0
"""The `requester` of an entry of the first format, until the sweeper gets to it."""

_INITIALS = 7
_ROLLS = 1 << 39  # a mention is 24 bits of a pseudonym, then the position and the chain of a roll


def initials(pseudonym: str) -> str:
    return pseudonym[:_INITIALS]


def initials_in_sql(pseudonym: sa.ColumnElement[str]) -> sa.ColumnElement[str]:
    return sa.func.substr(pseudonym, 1, _INITIALS)


def asker(details: Mapping[str, Any]) -> str | None:
    """The requester, or else the member of staff who acted. Never a person: that would outlast their erasure."""
    if requester := details.get("requester"):
        name = None if requester.get("owner") else requester.get("id")
    else:
        name = None if details["by"]["role"] == Role.SUBJECT else details["by"].get("user")
    return composed(name) if name else None


@lru_cache(maxsize=4096)
def requester(key: OrganizationKey, name: str) -> int:
    return int.from_bytes(key.mac("audit requester", name)[:4], signed=True) or 1


def requester_of(key: OrganizationKey, details: Mapping[str, Any]) -> int | None:
    return requester(key, name) if (name := asker(details)) else None


def mentions(roll: Row, pseudonyms: Iterable[str]) -> set[int]:
    return {_first_mention(pseudonym) + roll["position"] * CHAINS + roll["chain"] for pseudonym in pseudonyms}


def rolls_of(pseudonym: str) -> sa.Select[int, int, int]:
    """The time, chain and position of each roll that may have this person in it."""
    entries, mention, first = audit_entries.c, audit_mentions.c.mention, _first_mention(pseudonym)
    # Left joined, which keeps SQLite from going through the whole log in search of mentions.
    there = (entries.chain == mention % CHAINS) & (entries.position == mention % _ROLLS // CHAINS)
    found = sa.select(entries.microseconds, entries.chain, entries.position)
    return found.outerjoin_from(audit_mentions, audit_entries, there).where(mention.between(first, first + _ROLLS - 1))


def _first_mention(pseudonym: str) -> int:
    return int(pseudonym[:6], 16) * _ROLLS
