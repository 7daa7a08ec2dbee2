"""A roll: the entries of many people in one call, in one row.

The terms and the pseudonyms are under the organization's key. What was decided about each person is also under their
own, so erasure hides it, and has the same length as everybody else's. That inner layer is a bare stream cipher,
since the outer one authenticates it.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import msgspec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

from pep.audit import counts
from pep.base import wire
from pep.database.engine import batches
from pep.keys.derivation import derive
from pep.people.subjects import Subject

_PEOPLE = 512
_PSEUDONYM_BYTES = 16
_SMALLEST_OUTCOMES = 256  # so that a short roll's length says nothing about its few people

# Part of the format: a verdict is stored as its place here, in one hexadecimal digit.
_VERDICTS = (None, "permitted", "ask", "subject", "organization", "regulation", "level", "purpose", "identity", "owner")
_DIGITS = {verdict: f"{place:x}" for place, verdict in enumerate(_VERDICTS)}
_DECIDED = ("permitted", "ask", "denied", "listed", "consents")
_NAMING = ("known_as", "card", "by_handle")


class Roll(NamedTuple):
    terms: Mapping[str, Any]
    pseudonyms: Sequence[str]
    content: bytes
    tally: Counter[counts.Kind]


class Content(msgspec.Struct, frozen=True, array_like=True):
    version: Literal[1]
    terms: bytes
    """As JSON."""
    attributes: list[str]
    salt: bytes
    people: bytes
    generations: dict[int, int]
    """Of those whose master key has been replaced, by their place."""
    outcomes: bytes

    def pseudonyms(self) -> list[str]:
        return self.people.hex(" ", _PSEUDONYM_BYTES).split()

    def details(self, place: int, key: bytes) -> dict[str, Any]:
        """As an entry of this person's own would have them."""
        width = len(self.outcomes) * _PSEUDONYM_BYTES // len(self.people)
        outcome = _crypt(key, self.salt, place, self.outcomes[place * width : (place + 1) * width])
        digits, rest = outcome[: (split := (len(self.attributes) + 1) // 2)], outcome[split:]
        version, *more = msgspec.msgpack.decode(rest.rstrip(b"\0")[:-1])
        verdicts = {name: _VERDICTS[int(digit, 16)] for name, digit in zip(self.attributes, digits.hex(), strict=False)}
        details = msgspec.json.decode(self.terms, type=dict[str, Any])
        details["policies"]["subject"] = version
        for kind in "permitted", "ask":
            details[kind] = [name for name, verdict in verdicts.items() if verdict == kind]
        details["denied"] = {name: layer for name, layer in verdicts.items() if layer in _VERDICTS[3:]}
        details["listed"] = not (details["ask"] or details["denied"])
        if more and isinstance(more[-1], dict):
            details |= more.pop()
        if more:
            details["consents"] = [one.hex() if isinstance(one, bytes) else one for one in more]
        return details


def read(content: bytes) -> Content:
    return msgspec.msgpack.decode(content, type=Content)


def make(attributes: Sequence[str], decided: Iterable[tuple[Subject, Mapping[str, Any]]]) -> Iterator[Roll]:
    """`decided` has each person with the details of their entry. Details that several share are gone through once."""
    alike, outcomes = defaultdict(list), dict[int, _Outcome]()
    for subject, details in decided:
        if (outcome := outcomes.get(id(details))) is None:
            outcome = outcomes[id(details)] = _Outcome(details)
        alike[outcome.sort].append((subject, outcome))
    for (shared, _), people in alike.items():
        for some in batches(people, _PEOPLE):
            yield _roll(shared, attributes, some)


class _Outcome:
    def __init__(self, details: Mapping[str, Any]) -> None:
        self.details = details
        terms = {name: part for name, part in details.items() if name not in _DECIDED and name not in _NAMING}
        terms["policies"] = {**terms["policies"], "subject": None}
        self._naming = {name: details[name] for name in _NAMING if name in details}
        # Those with further names go apart, or everybody would be padded to the longest.
        self.sort = msgspec.json.encode(terms), len(str(self._naming)) // 16
        self.verdicts = dict.fromkeys(details["permitted"], "permitted") | dict.fromkeys(details["ask"], "ask")
        self.verdicts.update(details["denied"])

    def packed(self, attributes: Sequence[str]) -> bytes:
        digits = "".join([_DIGITS[self.verdicts.get(name)] for name in attributes]) + "0" * (len(attributes) % 2)
        consents = [bytes.fromhex(one) if wire.is_id(one) else one for one in self.details.get("consents", ())]
        parts = [self.details["policies"]["subject"], *consents, *([self._naming] if self._naming else ())]
        return bytes.fromhex(digits) + msgspec.msgpack.encode(parts) + b"\x80"


def _roll(terms: bytes, asked: Sequence[str], people: Sequence[tuple[Subject, _Outcome]]) -> Roll:
    how_many = Counter(outcome for _, outcome in people)
    attributes = [*asked, *sorted(set().union(*(outcome.verdicts for outcome in how_many)) - set(asked))]
    packed = {outcome: outcome.packed(attributes) for outcome in how_many}
    width, salt = max(_SMALLEST_OUTCOMES // len(people), *map(len, packed.values())), os.urandom(16)
    pseudonyms = [subject.pseudonym for subject, _ in people]
    keys = [subject.master.history_key() for subject, _ in people]
    sealed = [
        _crypt(keys[place], salt, place, packed[outcome].ljust(width, b"\0"))
        for place, (_, outcome) in enumerate(people)
    ]
    generations = {place: subject.generation for place, (subject, _) in enumerate(people) if subject.generation}
    content = Content(1, terms, attributes, salt, bytes.fromhex("".join(pseudonyms)), generations, b"".join(sealed))
    tally = Counter[counts.Kind]()
    for outcome, number in how_many.items():
        if kind := counts.kind_of(outcome.details):
            tally[kind] += number
    return Roll(msgspec.json.decode(terms), pseudonyms, msgspec.msgpack.encode(content), tally)


def _crypt(history_key: bytes, salt: bytes, place: int, text: bytes) -> bytes:
    """Either way. The key is used for this one text, so the nonce is fixed."""
    key = derive(history_key, "roll", str(place), salt=salt)
    return Cipher(algorithms.ChaCha20(key, bytes(16)), None).encryptor().update(text)
