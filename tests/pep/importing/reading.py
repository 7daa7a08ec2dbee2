"""Write a file, read it to the end, and keep all that came of it."""

from dataclasses import dataclass

from pep.importing import BadRow, Row, open_source

CATALOG = {"name": "Full name", "tel": "Phone number", "zip": None, "birth_date": "Date of birth", "job": "Métier"}


@dataclass
class Reading:
    rows: list
    columns: dict
    unmatched: tuple
    notes: str

    @property
    def people(self):
        return {row.identifier: row.values for row in self.rows if isinstance(row, Row)}

    @property
    def bad(self):
        return {row.line: row.cause for row in self.rows if isinstance(row, BadRow)}

    @property
    def lines(self):
        return [row.line for row in self.rows]


def read_file(path, catalog=CATALOG, id_column="id", **options):
    with open_source(path, catalog, id_column=id_column, **options) as source:
        return Reading(list(source), source.columns, source.unmatched, "\n".join(source.notes))
