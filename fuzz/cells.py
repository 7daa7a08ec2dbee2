"""Cells. An input is a value or ciphertext, the three names of its place, and an edit to make once it is sealed.

The one refusal is Corrupt. Arbitrary bytes never open. What is sealed opens to the same value, but not once it is
altered, moved or given another key, and its length shows only a power of two.
"""

from dataclasses import replace

from fuzz.inputs import join, split
from pep.base import wire
from pep.base.errors import Corrupt
from pep.protocol import sealing
from pep.protocol.cells import CellKey

WORDS = ("\0", "\x01", "\0" * 40, "=", "==", "-_", "+/", "sayso/1", "cell")

_KEY = bytes(range(sealing.KEY_BYTES))
_OVERHEAD = 1 + 24 + 16


def seeds() -> list[bytes]:
    values = [b"", b'"010-1234"', b"\x80", b"a\x80\0\0", b"AQID", *(b"\x01" * size for size in (24, 40, 127, 128, 256))]
    return [join(value, b"5f3a", b"tel", b"c1", edit) for value in values for edit in (b"\0\0\x01", b"\0\x30\xff")]


def check(data: bytes) -> bool:
    value, *names, edit = split(data, 5)
    # `label` asks that no part hold a NUL: they are hex ids and the catalog's names.
    pseudonym, attribute, cell = (name.decode(errors="replace").replace("\0", "") for name in names)
    key = CellKey(pseudonym, attribute, cell, _KEY)
    sealed = key.seal(value)
    assert key.unseal(sealed) == value
    padded = len(sealed) - _OVERHEAD
    assert padded.bit_count() == 1
    assert max(len(value), 127) < padded <= max(2 * len(value), 128)

    at, mask = int.from_bytes(edit[:2]) % len(sealed), edit[2:]
    flipped = bytes(a ^ b for a, b in zip(sealed[at:], mask.ljust(len(sealed), b"\0"), strict=False))
    for forged in (data, value, b"\x01" + value, sealed[:at], sealed[at:], sealed + mask, sealed[:at] + flipped):
        assert forged == sealed or not _opens(key, forged)
    for other in (
        replace(key, pseudonym=attribute, attribute=pseudonym),
        replace(key, pseudonym=pseudonym + attribute[:1], attribute=attribute[1:]),
        replace(key, attribute=attribute + cell[:1], cell=cell[1:]),
        replace(key, cell=cell + "0"),
        replace(key, key=mask.ljust(len(_KEY))[: len(_KEY)]),
        replace(key, key=mask),
    ):
        assert other == key or not _opens(other, sealed)
    _check_spelling(value)
    return True  # any value can be sealed


def _opens(key: CellKey, ciphertext: bytes) -> bool:
    try:
        key.unseal(ciphertext)
    except Corrupt:
        return False
    return True


def _check_spelling(value: bytes) -> None:
    """Cells travel in base64url, whose one refusal is ValueError."""
    assert wire.decode(wire.encode(value)) == value
    try:
        decoded = wire.decode(value.decode(errors="surrogateescape"))
    except ValueError:
        return
    assert wire.decode(wire.encode(decoded)) == decoded
