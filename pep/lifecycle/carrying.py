"""How a Holding says what a restore must not undo.

A note is taken of the later vault and of the backup alike, and only what differs is applied. A difference is
`contested` if the later vault never knew of something that the restored one has, so that neither is simply the newer.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import msgspec

from pep.audit import log
from pep.base.caller import Caller
from pep.keys.derivation import derive
from pep.people.others import Merged
from pep.people.subjects import Subject
from pep.protocol import sealing
from pep.vault import Transaction

_K = TypeVar("_K")
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Change:
    """`entries` collects what is to be logged."""

    tx: Transaction
    by: Caller
    contested: bool
    entries: list[log.Entry] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Carried(Generic[_K, _T]):
    """Items of the whole vault. `apply` is given None for one that is gone. Records are read by `name` and `kind`."""

    name: str
    kind: type[dict[_K, _T]]
    note: Callable[[Transaction], Mapping[_K, _T]]
    apply: Callable[[Change, _K, _T | None], None]


@dataclass(frozen=True, slots=True)
class CarriedOfCard(Generic[_T]):
    """Something of one card's, which only that card's key opens in a record."""

    name: str
    kind: Any
    note: Callable[[Transaction, Subject], _T]
    apply: Callable[[Change, Subject, _T], None]


def seal(card: Subject | Merged, content: object, place: str) -> bytes:
    return sealing.seal(_key(card), zlib.compress(msgspec.msgpack.encode(content)), sealing.label(place))


def unseal(card: Subject, sealed: bytes, place: str, kind: type[_T]) -> _T:
    return msgspec.msgpack.decode(zlib.decompress(sealing.unseal(_key(card), sealed, sealing.label(place))), type=kind)


def _key(card: Subject | Merged) -> bytes:
    """Every backup of the card has it, whatever was rotated since, and an erasure destroys it."""
    keys = card.history_keys if isinstance(card, Merged) else card.history_keys()
    return derive(keys[0], "carried over", card.pseudonym)
