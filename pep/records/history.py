"""One history for a person, whichever of their cards an entry is about."""

from collections.abc import Mapping
from typing import Any

from pep.audit.log import Entry
from pep.auth.caller import Caller
from pep.records.subjects import Subject


def entry_on(
    subject: Subject | None, event: str, by: Caller, details: Mapping[str, Any], *, override: bool = False
) -> Entry:
    if subject and subject.card_of:
        return Entry(event, by, {**details, "card": subject.card}, subject.card_of, override)
    return Entry(event, by, details, subject, override)
