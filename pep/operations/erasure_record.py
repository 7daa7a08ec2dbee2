"""What `sayso erasures` prints: who has been erased, by pseudonym, and the sealed notes of all else that has ended.

The notes open with the root key, so retiring that ends a record as it ends a backup. They hold nobody's master key.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec
import sqlalchemy as sa

from pdp import safejson
from pdp.errors import RequestError
from pep.base import wire
from pep.base.errors import Corrupt, InvalidInput, SetupError
from pep.consent import upgrading
from pep.database.tables import erasures
from pep.keys.root import RootKeys, wrapped_by
from pep.operations.notes import Notes, take
from pep.operations.timelines import Known
from pep.protocol import sealing
from pep.vault import Vault


class ErasureRecord(msgspec.Struct, frozen=True):
    store: str
    erased_at: dict[str, int]
    """Unix seconds, by pseudonym."""
    made_at: int = 0
    notes: Notes | None = None
    """Version 1 has none."""


class Printed(msgspec.Struct, frozen=True):
    version: Literal[1, 2]
    store: str
    erased_at: dict[str, int]
    made_at: int = 0
    keys: list[bytes] = []
    """The key to the notes, wrapped by each root key in the file."""
    notes: bytes = b""


def current(vault: Vault, known: Known | None = None) -> ErasureRecord:
    """`known` is for a backup, whose log may have grown since it was opened."""
    upgrading.finish(vault)
    with vault.read() as tx:
        erased = {row.pseudonym: row.erased_at for row in tx.connection.execute(sa.select(erasures))}
        return ErasureRecord(tx.state.store, erased, int(tx.now), take(tx, known))


def seal(record: ErasureRecord, root: RootKeys) -> Printed:
    key = os.urandom(sealing.KEY_BYTES)
    keys = [root.wrap(key_id, key, "erasure record") for key_id in root.ids()]
    printed = Printed(2, record.store, record.erased_at, record.made_at, keys)
    return msgspec.structs.replace(
        printed, notes=sealing.wrap(key, msgspec.msgpack.encode(record.notes), _place(printed))
    )


def read(path: Path, root: RootKeys) -> ErasureRecord:
    try:
        printed = msgspec.convert(safejson.parse(path.read_bytes()), Printed)
    except (RequestError, msgspec.ValidationError) as error:
        raise InvalidInput(f"{path}: this is not what this version's `sayso erasures` prints: {error}") from None
    if printed.version == 1:
        return ErasureRecord(printed.store, printed.erased_at)
    usable = [wrapped for wrapped in printed.keys if wrapped_by(wrapped) in root.ids()]
    if printed.keys and not usable:
        raise SetupError(
            f"{path}: this record needs root key {' or '.join(map(wrapped_by, printed.keys))}, which is not in "
            f"{root.path}; it is from another vault, or that key has been retired"
        )
    for wrapped in usable:
        with suppress(Corrupt):
            text = sealing.unwrap(root.unwrap(wrapped, "erasure record"), printed.notes, _place(printed))
            return ErasureRecord(
                printed.store, printed.erased_at, printed.made_at, msgspec.msgpack.decode(text, type=Notes)
            )
    raise InvalidInput(f"{path}: this record is damaged or was edited; give another copy, or the one before it")


def _place(printed: Printed) -> bytes:
    """So that nobody can add to what is in the clear, or take from it."""
    erased = msgspec.json.encode(printed.erased_at, order="sorted")
    return sealing.label("erasure record", printed.store, str(printed.made_at), wire.encode(erased))
