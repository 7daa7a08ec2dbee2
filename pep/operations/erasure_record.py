"""Who has been erased, by pseudonym alone: what a restore needs in order not to bring them back."""

from pathlib import Path
from typing import Literal

import msgspec
import sqlalchemy as sa

from pdp import safejson
from pdp.errors import RequestError
from pep.base.errors import InvalidInput
from pep.database.tables import erasures
from pep.operations import archive


class ErasureRecord(msgspec.Struct, frozen=True):
    version: Literal[1]
    store: str
    erased_at: dict[str, int]
    """Unix seconds, by pseudonym."""


def current(connection: sa.Connection, store: str) -> ErasureRecord:
    return ErasureRecord(1, store, {row.pseudonym: row.erased_at for row in connection.execute(sa.select(erasures))})


def read(path: Path) -> ErasureRecord:
    """From what `sayso erasures` printed, or from a backup."""
    with path.open("rb") as file:
        if file.read(15) == b"SQLite format 3":
            erased = archive.query(path, "SELECT pseudonym, erased_at FROM erasures")
            return ErasureRecord(1, archive.read_manifest(path).store, dict(erased))
    try:
        return msgspec.convert(safejson.parse(path.read_bytes()), ErasureRecord)
    except (RequestError, msgspec.ValidationError) as error:
        raise InvalidInput(f"{path}: this is not what `sayso erasures` prints: {error}") from None
