"""Notice a second row for one person, which would pass for "already there", or would make two people of one."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import sqlalchemy as sa

from pep.base.errors import InvalidInput
from pep.database import alias_tables, tables
from pep.importing import BadRow, Row
from pep.importing.cells import likeness
from pep.people import identifiers, subjects, tombstones
from pep.vault import Transaction, Vault

MOST_OPENED = 100_000
"""In a vault of up to so many people, every identifier is compared. In a larger one, the likeliest spellings."""

_PAGE = 1000
_TWIN = "the identifier is a twin of {}, but for case, spacing or invisible characters; mend it, or give --keep-twins"


class Screened(NamedTuple):
    """`lookup` is that of the person whom the row is about, if that is plain."""

    row: Row | BadRow
    lookup: bytes | None = None


@contextmanager
def screening(vault: Vault, *, keep_twins: bool, readmit: bool) -> Iterator["Screen"]:
    with closing(sqlite3.connect("")) as seen:  # a temporary file, so that memory does not grow with the input
        seen.execute("PRAGMA cache_size = -4096")
        seen.execute("CREATE TABLE seen (likeness BLOB PRIMARY KEY, line INTEGER, lookup BLOB) WITHOUT ROWID")
        seen.execute("CREATE TABLE registered (likeness BLOB PRIMARY KEY, lookup BLOB) WITHOUT ROWID")
        yield Screen(vault, seen, keep_twins, readmit)


class Screen:
    """It keeps only keyed hashes."""

    def __init__(self, vault: Vault, seen: sqlite3.Connection, keep_twins: bool, readmit: bool) -> None:
        self._vault, self._seen, self._keep_twins, self._readmit = vault, seen, keep_twins, readmit
        with vault.read() as tx:
            some = sa.select(tables.subjects.c.pseudonym).limit(MOST_OPENED + 1).subquery()
            people = tx.connection.scalar(sa.select(sa.func.count()).select_from(some)) or 0
            erased = tx.connection.execute(sa.select(tables.tombstones).limit(1)).first()
            self._has_others = bool(people or erased) and not keep_twins
            if self._has_others and people <= MOST_OPENED:
                self._note_everybody(tx)

    def screened(self, rows: Sequence[Row | BadRow]) -> list[Screened]:
        found = list(map(self._in_the_file, rows))
        if self._has_others:
            with self._vault.read() as tx:
                return self._in_the_vault(tx, found)
        return found

    def _key(self, identifier: str) -> bytes:
        alike = subjects.normalize(identifier) if self._keep_twins else likeness(identifier)
        return self._vault.organization_key.mac("twin", alike)[:16]

    def _note_everybody(self, tx: Transaction) -> None:
        after = ""
        while page := list(subjects.where(tx, tables.subjects.c.pseudonym > after, _PAGE)):
            names = [(self._key(name), person.lookup) for person in page for name in person.profile.identifiers]
            self._seen.executemany("INSERT OR IGNORE INTO registered VALUES (?, ?)", names)
            after = page[-1].pseudonym

    def _in_the_file(self, row: Row | BadRow) -> Screened:
        if row.identifier is None:
            return Screened(row)
        try:
            lookup, key = subjects.lookup(self._vault, row.identifier), self._key(row.identifier)
            self._seen.execute("INSERT INTO seen VALUES (?, ?, ?)", (key, row.line, lookup))
        except InvalidInput as error:
            return Screened(_refused(row, str(error)))
        except sqlite3.IntegrityError:
            line, first = self._seen.execute("SELECT line, lookup FROM seen WHERE likeness = ?", (key,)).fetchone()
            same = f"the identifier is the same as on line {line}"
            return Screened(_refused(row, same if first == lookup else _TWIN.format(f"that on line {line}")), first)
        return Screened(row, lookup)

    def _in_the_vault(self, tx: Transaction, found: list[Screened]) -> list[Screened]:
        bad = {
            place: subjects.lookup(self._vault, row.identifier)
            for place, (row, lookup) in enumerate(found)
            if lookup and row.identifier and isinstance(row, BadRow)
        }
        known, erased = _known(tx, [*(lookup for _, lookup in found if lookup), *bad.values()])
        for place, own in bad.items():
            if own in known:  # both twins may be registered, and each one's no is their own
                found[place] = Screened(found[place].row, own)
        strangers = {
            place: (row.identifier, self._spellings(row.identifier))
            for place, (row, lookup) in enumerate(found)
            if lookup and row.identifier and lookup not in known and lookup not in erased
        }
        known, erased = _known(tx, [lookup for _, spellings in strangers.values() for lookup in spellings])
        for place, (identifier, spellings) in strangers.items():
            noted = self._seen.execute("SELECT lookup FROM registered WHERE likeness = ?", (self._key(identifier),))
            if twin := next((lookup for (lookup,) in noted), None) or next(iter(known & spellings), None):
                found[place] = Screened(_refused(found[place].row, _TWIN.format("a registered person's")), twin)
            elif erased & spellings and not self._readmit:
                found[place] = Screened(_refused(found[place].row, _TWIN.format("an erased person's")))
        return found

    def _spellings(self, identifier: str) -> set[bytes]:
        plain = likeness(identifier)
        others = {identifier.lower(), identifier.upper(), identifier.title(), plain, plain.upper()} - {identifier}
        return {subjects.lookup(self._vault, one) for one in others if 0 < len(one) <= subjects.MAX_IDENTIFIER}


def _known(tx: Transaction, lookups: Sequence[bytes]) -> tuple[set[bytes], set[bytes]]:
    """Those that are or were somebody's, and those of people who were erased."""
    kinds = (tables.subjects, alias_tables.aliases, alias_tables.former)
    return {key for table in kinds for key in identifiers.among(tx, table, lookups)}, tombstones.among(tx, lookups)


def _refused(row: Row | BadRow, cause: str) -> BadRow:
    return row.refused(cause) if isinstance(row, Row) else row
