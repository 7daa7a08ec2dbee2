"""Bringing people in from CSV, xlsx and JSON Lines files."""

from pep.importing.rows import BadRow, Progress, Row
from pep.importing.source import Source, open_source

__all__ = ["BadRow", "Progress", "Row", "Source", "open_source"]
