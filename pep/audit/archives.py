"""An archive: the start of every chain, in a file. It is gzipped JSON Lines: a signed statement, then the rows.

The database keeps each archive's statement too. That is how the two join up, and why rows may be missing there.
"""

import gzip
import hashlib
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple, Self, TypedDict

import msgspec
import sqlalchemy as sa

from pep.audit import chains, opening
from pep.audit.chains import Row
from pep.base.errors import Corrupt
from pep.database.tables import audit_archives, audit_entries
from pep.keys import signing_keys
from pep.protocol import signing
from pep.vault import Transaction

_LONGEST_LINE = 1 << 26
_EARLIEST = -(2**63)
_ENTRIES = audit_entries.c

Point = tuple[int, int]
"""A chain, and a position in it."""


class End(NamedTuple):
    """How long a chain is, and its last hash in hex."""

    position: int = 0
    hash: str = chains.START.hex()


ORIGIN = (End(),) * chains.CHAINS


class Statement(signing.Claims, frozen=True, kw_only=True):
    typ: ClassVar[str] = "sayso-audit-archive+jwt"

    version: Literal[1] = 1
    iat: int
    store: str
    number: int
    before: int
    """In microseconds. Every entry in it is earlier."""
    starts: tuple[End, ...]
    ends: tuple[End, ...]
    overrides: str
    """A digest of its Overrides, which stay in the database as well."""

    @property
    def entries(self) -> int:
        return sum(end.position - start.position for start, end in zip(self.starts, self.ends, strict=True))

    def holds(self, chain: int, position: int) -> bool:
        return self.starts[chain].position < position <= self.ends[chain].position


class _Header(msgspec.Struct, frozen=True):
    format: Literal["sayso-audit-archive"]
    version: Literal[1]
    public_key: str
    statement: str


class _Row(TypedDict):
    chain: int
    position: int
    microseconds: int
    event: str
    override: bool
    pseudonym: str | None
    generation: int
    requester: int | None
    people: int
    sealed: bytes
    hash: bytes


@dataclass(frozen=True, slots=True)
class Archive:
    """A file whose statement is signed by the key that it names. Whose key that is, is for the reader to check."""

    path: Path
    public_key: str
    signed: str
    statement: Statement

    @classmethod
    def at(cls, path: Path) -> Self:
        with _reading(path) as lines:
            header = msgspec.json.decode(next(lines, b""), type=_Header)
            statement = signing.verify(header.statement, Statement, lambda _: header.public_key)
        return cls(path, header.public_key, header.statement, statement)

    def rows(self) -> Iterator[Row]:
        """Raises Corrupt at the first that is wrong. Only at the end is it known that they were the signed ones."""
        with _reading(self.path) as lines:
            next(lines)
            yield from _linked(self.path, self.statement, map(msgspec.json.Decoder(_Row).decode, lines))

    def require_own(self, tx: Transaction) -> None:
        if self.public_key not in public_keys(tx).values():
            raise Corrupt(
                f"{self.path}: this vault's keys did not sign this archive; "
                "it is another vault's, or is newer than this database"
            )


def write(path: Path, public_key: str, signed: str, statement: Statement, rows: Iterable[Row]) -> None:
    with path.open("wb") as raw, gzip.GzipFile("", "wb", 1, raw, 0) as file:
        lines = [msgspec.json.encode(_Header("sayso-audit-archive", 1, public_key, signed))]
        for row in _linked("the audit log does not verify, so nothing was archived", statement, rows):
            lines.append(msgspec.json.encode({name: row[name] for name in _Row.__annotations__}))
            if len(lines) == 500:
                file.write(b"\n".join([*lines, b""]))
                lines.clear()
        file.write(b"\n".join([*lines, b""]))


def recorded(tx: Transaction, most: int | None = None) -> list[Statement]:
    """The latest archives that the log goes on from, oldest first. A row that somebody put there is not one."""
    query = sa.select(audit_archives.c.statement).order_by(audit_archives.c.number.desc()).limit(most)
    found, texts = [], tx.connection.scalars(query).all()
    keys = public_keys(tx) if texts else {}
    for text in reversed(texts):
        with suppress(signing.BadSignature):
            found.append(signing.verify(text, Statement, keys.get))
    return found


def floor(tx: Transaction) -> Sequence[End]:
    """For each chain, where the archives end and the database's part begins."""
    return next((latest.ends for latest in recorded(tx, 1)), ORIGIN)


def archived_before(tx: Transaction) -> str | None:
    return next((opening.time(min(one.before, (one.iat + 1) * 1_000_000)) for one in recorded(tx, 1)), None)


def overrides_digest(tx: Transaction, starts: Sequence[End], ends: Sequence[End]) -> str:
    """Of the Overrides that the database has between these."""
    rows = tx.connection.execute(sa.select(audit_entries).where(_ENTRIES.override, up_to(ends), ~up_to(starts)))
    return hashlib.sha256(b"".join(sorted(chains.link(chains.START, row) for row in rows.mappings()))).hexdigest()


def up_to(ends: Sequence[End]) -> sa.ColumnElement[bool]:
    positions = {chain: sa.literal(end.position, sa.BigInteger) for chain, end in enumerate(ends)}
    return _ENTRIES.position <= sa.case(positions, value=_ENTRIES.chain, else_=0)


def hashes_at(tx: Transaction, points: Collection[Point], files: Sequence[Archive] = ()) -> dict[Point, str]:
    """Of the row at each point, unless it is past the log's end, or inside an archive that is not given."""
    statements = recorded(tx, None if files else 1)
    edges = [ORIGIN, *(ends for one in statements for ends in (one.starts, one.ends))]
    known = {(chain, end.position): end.hash for ends in edges for chain, end in enumerate(ends)}
    for chain, position in points:
        if position > edges[-1][chain].position:
            there = sa.select(_ENTRIES.position, _ENTRIES.people, _ENTRIES.hash).where(_ENTRIES.chain == chain)
            there = there.where(_ENTRIES.position >= position).order_by(_ENTRIES.position).limit(1)
            if (row := tx.connection.execute(there).first()) and isinstance(row.hash, bytes):
                known[chain, position] = row.hash.hex()
    for file in (file for file in files if file.statement in statements):
        if inside := {point for point in points if point not in known and file.statement.holds(*point)}:
            for one in file.rows():
                covered = ((one["chain"], at) for at in range(chains.before(one) + 1, one["position"] + 1))
                known |= dict.fromkeys(inside.intersection(covered), one["hash"].hex())
    return {point: known[point] for point in points if point in known}


def public_keys(tx: Transaction) -> dict[str, str]:
    return {key.id: key.public for key in signing_keys.genuine(tx.connection, tx.vault.organization_key)}


def _linked(where: object, statement: Statement, rows: Iterable[Row]) -> Iterator[Row]:
    """The chains are interleaved in one way: by the latest time that each has reached, and then by number."""
    reached, last = dict[int, int](), (_EARLIEST, 0)
    ends = {chain: (start.position, bytes.fromhex(start.hash)) for chain, start in enumerate(statement.starts)}
    for row in rows:
        position, last_hash = ends.get(row["chain"], (0, b""))
        if not chains.follows(last_hash, row) or chains.before(row) != position:
            raise Corrupt(f"{where}: chain {row['chain']}: entry {position + 1} was edited, moved or removed")
        reached[row["chain"]] = time = max(row["microseconds"], reached.get(row["chain"], _EARLIEST))
        if (time, row["chain"]) < last:
            raise Corrupt(f"{where}: chain {row['chain']}: entry {position + 1} was moved")
        ends[row["chain"]], last = (row["position"], row["hash"]), (time, row["chain"])
        yield row
    for chain, (position, last_hash) in ends.items():
        if (End(position, last_hash.hex()),) != statement.ends[chain : chain + 1]:
            raise Corrupt(f"{where}: chain {chain}: it was cut short, rewritten or added to")


@contextmanager
def _reading(path: Path) -> Iterator[Iterator[bytes]]:
    try:
        with gzip.open(path) as file:
            yield iter(lambda: file.readline(_LONGEST_LINE), b"")
    except (
        gzip.BadGzipFile,
        EOFError,
        zlib.error,
        ValueError,
        RecursionError,
        msgspec.DecodeError,
        signing.BadSignature,
    ):
        raise Corrupt(
            f"{path}: this is not a whole archive made by `sayso audit archive`; "
            "it is damaged, cut short, or from a later version of Sayso"
        ) from None
