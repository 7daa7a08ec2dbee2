"""From a row as it is written to what it says: an identifier, values, and answers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Literal

from pdp.errors import RequestError
from pdp.xpacml import Catalog, Policies
from pdp.xpacml.values import canonical
from pep.importing import cells
from pep.importing.answers import Question, Words
from pep.importing.dates import Dates, Order
from pep.importing.decimals import Decimals, Mark
from pep.importing.findings import Findings
from pep.importing.rows import Answer, BadRow, Contents, Entry, Row, Spoiled, Unreadable
from pep.importing.totals import total

_TOTAL = "the row looks as if it sums up the table; if it does, remove it"
_SOURCE_KINDS = {"year": "date", "month": "date", "round": "number"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Conventions:
    """What a file leaves open. `yes`, `no` and `blank` are further words for the columns of the `questions`."""

    header: bool = True
    hidden_rows: Literal["skip", "include"] | None = None
    date_order: Order | None = None
    decimal: Mark | None = None
    questions: Sequence[Question] = ()
    yes: Sequence[str] = ()
    no: Sequence[str] = ()
    blank: Sequence[str] = ()


class Interpreter:
    """Without `policies`, no attribute has a type."""

    def __init__(self, policies: Policies | None, conventions: Conventions, findings: Findings) -> None:
        self._policies, self._conventions, self._findings = policies, conventions, findings
        self._is_table = True
        self._words = Words(conventions.yes, conventions.no, conventions.blank)
        for question in conventions.questions:
            self._words.check(question)
        self._kinds = _kinds(policies.catalog) if policies else {}
        self._dates = {name: Dates(conventions.date_order) for name, kind in self._kinds.items() if kind == "date"}
        self._numbers = {name: Decimals(conventions.decimal) for name, kind in self._kinds.items() if kind == "number"}
        dated = filter(None, (question.date_column for question in conventions.questions))
        self._signed = {column: Dates(conventions.date_order, datetime.now(UTC).year) for column in dated}

    def rows(self, contents: Contents) -> Iterator[Row | BadRow]:
        """What only the whole file can tell is settled at once, so that a doubt stops an import at its start."""
        columns: dict[str, Dates | Decimals] = {**self._dates, **self._numbers}
        self._is_table = contents.header is not None
        if self._is_table:
            columns = {name: column for name, column in columns.items() if name in self._findings.matched.values()}
        if columns or self._signed or (contents.may_hide_rows and not self._conventions.hidden_rows):
            self._survey(self._shown(contents.entries(Findings()), Findings()), columns)
        entries = self._shown(contents.entries(self._findings), self._findings)
        return (replace(one, fits=False) if isinstance(one, BadRow) else self._row(one) for one in entries)

    def _shown(self, entries: Iterator[Entry | BadRow], findings: Findings) -> Iterator[Entry | BadRow]:
        choice = self._conventions.hidden_rows
        for entry in entries:
            if isinstance(entry, Entry) and entry.total == "surely" and not self._says_no(entry):
                findings.tally("rows that sum up the table, not imported", entry.line)
                continue
            if isinstance(entry, Entry) and entry.hidden:
                if choice is None:
                    others = sum(isinstance(other, Entry) and other.hidden for other in entries)
                    which = f"this row is hidden, and so are {others:,} more" if others else "this row is hidden"
                    advice = "give --hidden-rows skip to take only the rows that are shown, or --hidden-rows include"
                    raise Unreadable(f"{which}, as by a filter; {advice}", entry.line)
                findings.tally("hidden rows, not imported" if choice == "skip" else "hidden rows, included", entry.line)
                if choice == "skip":
                    continue
            yield entry

    def _says_no(self, entry: Entry) -> bool:
        """Somebody's 0 must not be passed over as a sum."""
        for question in self._conventions.questions if entry.identifier else ():
            with suppress(Spoiled):
                if self._words.answer(question, entry.said[question.column]) is False:
                    return True
        return False

    def _survey(self, entries: Iterable[Entry | BadRow], columns: Mapping[str, Dates | Decimals]) -> None:
        for entry in entries:
            if isinstance(entry, Entry) and not entry.total:
                for written, readers in ((entry.values, columns), (entry.said, self._signed)):
                    for name, reader in readers.items():
                        if isinstance(value := written.get(name), str):
                            reader.see(cells.visible(value), entry.line)
        named = [(self._column(name), dates) for name, dates in self._dates.items()]
        for column, dates in (*named, *self._signed.items()):
            if doubt := dates.doubt():
                raise Unreadable(f"column {column!r} {doubt[0]}; give --date-order dmy or mdy", doubt[1])

    def _row(self, entry: Entry) -> Row | BadRow:
        try:
            identifier = cells.identifier(entry.identifier)
        except Spoiled as fault:
            return BadRow(entry.line, entry.fault or f"the identifier {fault}", entry.cells, fits=not entry.total)
        if self._is_table and cells.whole(identifier) != identifier:
            self._findings.tally("identifiers such as 1001.0, read without the .0", entry.line)
            identifier = cells.whole(identifier)
        faults = [entry.fault] if entry.fault else []
        values, as_read = {}, entry.cells
        for name, written in entry.values.items():
            try:
                if (value := self._value(name, written, entry.line) if isinstance(written, str) else written) != "":
                    values[name] = value
                if name in self._numbers and isinstance(written, str) and "." in written and "." not in str(value):
                    # In a file of bad rows, no other cell may show that 1.234 is a whole number.
                    as_read = [str(value) if cell is written else cell for cell in as_read]
            except Spoiled as fault:
                faults.append(f"column {self._column(name)!r} {fault}")
        answers = self._answers(entry, faults) if entry.said else ()
        row = Row(entry.line, identifier, values, answers, as_read)
        if entry.total:  # beside the label, a number in the identifier's place may be a count, and somebody else's
            bad = row.refused(_TOTAL) if total([identifier], 0) else BadRow(entry.line, _TOTAL, as_read)
            return replace(bad, fits=False)
        return row.refused(faults[0]) if faults else row

    def _value(self, name: str, text: str, line: int) -> str:
        """Empty for no value."""
        if name not in self._kinds:
            cells.check(text)
            return str(text).replace("\xa0", " ") if self._is_table else text
        text = cells.visible(text)
        cells.check(text, number=name in self._numbers)
        if not text or (cells.is_placeholder(text) and not self._fits(name, text)):
            self._findings.tally(f"cells of {self._column(name)!r} such as NULL or N/A, read as no value", line)
            return ""
        if name in self._numbers:
            return str(self._numbers[name].read(text))
        if name in self._dates and (day := self._date(self._dates[name], text, line)):
            if not isinstance(day, datetime):
                return day.isoformat()
            if not self._is_typed(name):
                return str(text) if text.startswith(day.date().isoformat()) else day.isoformat()
            # At 23:00Z it is the next day in half of the world, so the type is left to refuse that.
            return (day if day.tzinfo else day.date()).isoformat()
        return str(text)

    def _answers(self, entry: Entry, faults: list[str]) -> tuple[Answer, ...]:
        answers = []
        for question in self._conventions.questions:
            column, purpose, date_column, _ = question
            try:
                said = self._words.answer(question, entry.said.get(column, ""))
            except Spoiled as fault:
                faults.append(f"column {column!r} {fault}")
                continue
            if said is None:
                continue
            given, text = None, cells.visible(entry.said.get(date_column or "", ""))
            try:
                if date_column and text and not cells.is_placeholder(text):
                    cells.check(text)
                    if not (given := self._date(self._signed[date_column], text, entry.line)):
                        raise Spoiled("holds no date; write one such as 2025-03-01")
            except Spoiled as fault:
                faults.append(f"column {date_column!r} {fault}")
            answers.append(Answer(purpose, said, given.isoformat() if given else None))
        return tuple(answers)

    def _date(self, dates: Dates, text: str, line: int) -> date | None:
        if dates.is_day_number(text):
            self._findings.tally("numbers read as dates, by counting days from 1900 as a spreadsheet does", line)
        return dates.read(text)

    def _is_typed(self, name: str) -> bool:
        return bool(self._policies and self._policies.catalog.attributes[name].type == "date")

    def _fits(self, name: str, text: str) -> bool:
        """One of the catalog's own types may have `unknown` among its values."""
        with suppress(RequestError):
            if self._policies and self._kinds[name] not in ("date", "number"):
                return canonical(self._policies, name, text) is not None
        return False

    def _column(self, attribute: str) -> str:
        return next((column for column, name in self._findings.matched.items() if name == attribute), attribute)


def _kinds(catalog: Catalog) -> dict[str, str]:
    """The type of each attribute that takes less than any text. A form that is derived from one implies a type."""
    forms = ((form.coarsens, (form.by or "").partition(":")[0]) for form in catalog.attributes.values())
    implied = {source: _SOURCE_KINDS[by] for source, by in forms if by in _SOURCE_KINDS}
    kinds = {name: one.type if one.type not in (None, "text") else None for name, one in catalog.attributes.items()}
    return {name: kind for name in kinds if (kind := kinds[name] or implied.get(name))}
