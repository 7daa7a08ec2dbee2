"""From a row to its entries, one for each person of a roll, and from those to what they say."""

import hashlib
from collections.abc import Container, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from pep.audit import chains, packing, rolls
from pep.audit.chains import Row
from pep.keys.organization import OrganizationKey
from pep.people import identifiers, subjects
from pep.protocol import sealing
from pep.vault import Transaction

EPOCH = datetime.fromtimestamp(0, UTC)

_REMEMBERED_PEOPLE = 20_000


class Line(NamedTuple):
    """One entry, still sealed."""

    row: Row
    position: int
    pseudonym: str | None
    generation: int
    roll: rolls.Content | None = None

    @property
    def order(self) -> tuple[int, int, int]:
        return self.row["microseconds"], self.row["chain"], self.position

    @property
    def id(self) -> str:
        return "-".join(map(str, self.order))

    def summary(self) -> dict[str, Any]:
        row = self.row
        return {"id": self.id, "time": time(row["microseconds"]), "event": row["event"], "override": row["override"]}

    def details(self, keys: Sequence[bytes]) -> dict[str, Any] | None:
        """`keys` are by generation. None if its own is not among them."""
        if self.generation >= len(keys):
            return None
        key, row = keys[self.generation], self.row
        if self.roll:
            return self.roll.details(self.position - chains.before(row) - 1, key)
        if packing.is_packed(row["sealed"]):
            text = packing.lengthen(packing.unseal(key, row["sealed"], chains.place(row)))
        else:
            text = sealing.unseal(key, row["sealed"], sealing.label(*chains.first_place(row)))
        return msgspec.json.decode(text, type=dict[str, Any])

    def exported(self, details: dict[str, Any] | None) -> dict[str, Any]:
        row = self.row
        return {
            "version": 1,
            **self.summary(),
            "pseudonym": self.pseudonym,
            "chain": row["chain"],
            "position": self.position,
            "microseconds": row["microseconds"],
            "generation": self.generation,
            "details": details,
            "sealed_sha256": _digest(row["sealed"]),
            "hash": row["hash"].hex(),
        }


class Owner(NamedTuple):
    """Of the entries with one pseudonym. An erased person has neither identifier nor keys."""

    identifier: str | None = None
    keys: Sequence[bytes] = ()


class Owners:
    """Finds whose entries these are, and remembers it for as long as it is kept."""

    def __init__(self) -> None:
        self._known: dict[str, Owner] = {}

    def of(self, tx: Transaction, pseudonym: str | None) -> Owner:
        if pseudonym is None:
            return Owner(None, [tx.vault.organization_key.history_key])
        if pseudonym not in self._known:
            if len(self._known) == _REMEMBERED_PEOPLE:
                self._known.clear()
            person = subjects.intact(tx, pseudonym) or subjects.intact(tx, identifiers.merged_into(tx, pseudonym))
            keys = person.histories().get(pseudonym) if person else None
            self._known[pseudonym] = Owner(person.profile.identifier, keys) if person and keys else Owner()
        return self._known[pseudonym]

    def details(self, tx: Transaction, line: Line) -> dict[str, Any] | None:
        return line.details(self.of(tx, line.pseudonym).keys)


def lines(key: OrganizationKey, row: Row, among: Container[str] | None = None) -> list[Line]:
    """In the order of their positions; with `among`, only those with one of these pseudonyms."""
    if not row["people"]:
        wanted = among is None or row["pseudonym"] in among
        return [Line(row, row["position"], row["pseudonym"], row["generation"])] if wanted else []
    roll, first = rolls.read(packing.unseal(key.history_key, row["sealed"], chains.place(row))), chains.before(row) + 1
    return [
        Line(row, first + place, pseudonym, roll.generations.get(place, 0), roll)
        for place, pseudonym in enumerate(roll.pseudonyms())
        if among is None or pseudonym in among
    ]


def time(microseconds: int) -> str:
    return (EPOCH + timedelta(microseconds=microseconds)).isoformat(timespec="microseconds")


def microseconds(moment: datetime) -> int:
    return (moment - EPOCH) // timedelta(microseconds=1)


@lru_cache(maxsize=chains.CHAINS)  # a roll's, for each of its people
def _digest(sealed: bytes) -> str:
    return hashlib.sha256(sealed).hexdigest()
