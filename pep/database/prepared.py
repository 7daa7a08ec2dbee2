"""Statements on the hot path: built with SQLAlchemy, compiled once, and run on the driver's own cursor.

That takes a few microseconds instead of a few tens. No types are converted, so a result should hold only text, bytes
and whole numbers.
"""

import re
from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, zip_longest
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, cast

import sqlalchemy as sa
from sqlalchemy.engine.interfaces import DBAPICursor

Parameters = Mapping[str, Any]

_INSERT = re.compile(r"(INSERT (?:OR FAIL )?INTO [^%?]+ VALUES )(\([^()]*\))([^%?]*)")
_ROWS_AT_ONCE, _ROWS_IN_SQLITE = 500, 64


class _Compiled(NamedTuple):
    text: str
    from_keys: Callable[[Parameters], Sequence[Any]]
    from_fields: Callable[[object], Sequence[Any]]
    insert: re.Match[str] | None
    """What comes before the values of one row, those, and what follows."""


class Prepared:
    """Each parameter is a `bindparam` with no value. `columns` are those that an INSERT or UPDATE sets from them.

    `row` is the named tuple that a result is made of, if not one with the columns' own names.
    """

    def __init__(
        self,
        statement: sa.Select[Any] | sa.UpdateBase,
        columns: Sequence[str] | None = None,
        row: type[tuple[Any, ...]] | None = None,
    ) -> None:
        self._statement, self._columns = statement, columns
        self._compiled: dict[str, _Compiled] = {}
        names = [str(name) for name in statement.exported_columns.keys()]  # noqa: SIM118
        self._row = partial(tuple.__new__, row or cast(Any, namedtuple("_row", names)))

    def first(self, connection: sa.Connection, **parameters: object) -> Any:
        """A named tuple, or None. It is for a query that finds at most one row."""
        rows = self.all(connection, **parameters)
        return rows[0] if rows else None

    def all(self, connection: sa.Connection, **parameters: object) -> list[Any]:
        return self.on(connection.connection.cursor(), connection.dialect, parameters)

    def on(self, cursor: DBAPICursor, dialect: sa.Dialect, parameters: Parameters) -> list[Any]:
        compiled = self._for(dialect)
        cursor.execute(compiled.text, compiled.from_keys(parameters))
        return list(map(self._row, cursor.fetchall()))

    def each(self, connection: sa.Connection, rows: Sequence[Any]) -> int:
        """Run it once for each of `rows`, which are dicts or else have fields. Returns how many rows that changed.

        If it fails, some rows may be in, so the transaction must be rolled back.
        """
        if not rows:
            return 0
        compiled, cursor = self._for(connection.dialect), connection.connection.cursor()
        arrange = compiled.from_keys if isinstance(rows[0], dict) else compiled.from_fields
        if not (insert := compiled.insert):
            cursor.executemany(compiled.text, list(map(arrange, rows)))
            return cursor.rowcount
        # Row by row, each would cost a round trip, or a wait to get the interpreter back.
        start = changed = 0
        while many := min(len(rows) - start, _ROWS_AT_ONCE):
            if connection.dialect.name == "sqlite":  # it keeps only so many statements compiled
                many = min(1 << (many.bit_length() - 1), _ROWS_IN_SQLITE)
            values = list(chain.from_iterable(map(arrange, rows[start : start + many])))
            cursor.execute(f"{insert[1]}{','.join([insert[2]] * many)}{insert[3]}", values)
            start, changed = start + many, changed + cursor.rowcount
        return changed

    def _for(self, dialect: sa.Dialect) -> _Compiled:
        if dialect.name not in self._compiled:
            positional = type(dialect)(paramstyle="qmark" if dialect.name == "sqlite" else "format")  # type: ignore[call-arg]
            compiled: Any = self._statement.compile(dialect=positional, column_keys=self._columns)
            text, names = str(compiled), compiled.positiontup
            if dialect.name == "sqlite":
                # To undo a failed statement by itself, SQLite would first copy each page that it changes.
                text = text.replace("INSERT INTO", "INSERT OR FAIL INTO", 1)
            picks = _pick(itemgetter, names), _pick(attrgetter, names)
            self._compiled[dialect.name] = _Compiled(text, *picks, _INSERT.fullmatch(text))
        return self._compiled[dialect.name]


class Among:
    """The rows of a query in which `column` has one of some values. A list is filled up to one of a few lengths."""

    _LENGTHS = (4, 16, 32, 256)

    def __init__(self, query: sa.Select[Any] | sa.Delete, column: sa.ColumnElement[Any]) -> None:
        self._names = [f"value{place}" for place in range(self._LENGTHS[-1])]
        self._query, self._column = query, column
        self._prepared: dict[int, Prepared] = {}

    def has_all(self, connection: sa.Connection, values: set[Any]) -> bool:
        """For a query that counts rows, each with a value of its own."""
        return bool(sum(row[0] for row in self.all(connection, list(values))) == len(values))

    def all(self, connection: sa.Connection, values: Sequence[object]) -> list[Any]:
        cursor, dialect = connection.connection.cursor(), connection.dialect
        return [row for query, some in self._parts(values) for row in query.on(cursor, dialect, some)]

    def delete(self, connection: sa.Connection, values: Sequence[object]) -> int:
        """Returns how many rows went."""
        return sum(statement.each(connection, [some]) for statement, some in self._parts(values))

    def _parts(self, values: Sequence[object]) -> Iterator[tuple[Prepared, dict[Any, object]]]:
        most = self._LENGTHS[-1]
        for start in range(0, len(values), most):
            some = values[start : start + most]
            names = self._names[: next(length for length in self._LENGTHS if length >= len(some))]
            if len(names) not in self._prepared:
                among = self._column.in_([sa.bindparam(name) for name in names])
                self._prepared[len(names)] = Prepared(self._query.where(among))
            yield self._prepared[len(names)], dict(zip_longest(names, some, fillvalue=some[0]))


def _pick(getter: Callable[..., Callable[[Any], Any]], names: Sequence[str]) -> Callable[[Any], Sequence[Any]]:
    """A getter gives a tuple only for two names or more."""
    if len(names) > 1:
        return getter(*names)
    getters = list(map(getter, names))
    return lambda row: [get(row) for get in getters]
