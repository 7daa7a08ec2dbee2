"""Reading people from CSV, workbooks and JSON."""

from pep.importing.answers import Question
from pep.importing.meaning import Conventions
from pep.importing.rows import Answer, BadRow, Progress, Row
from pep.importing.source import Source, open_source

__all__ = ["Answer", "BadRow", "Conventions", "Progress", "Question", "Row", "Source", "open_source"]
