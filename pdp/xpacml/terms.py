"""The terms of a release, in P3P's words: who may get the data, and how long it may be kept."""

import re
from dataclasses import dataclass
from functools import lru_cache

from pdp.errors import quoted, suggestion

RECIPIENTS = ("ours", "delivery", "same", "other-recipient", "unrelated", "public")
OURS = frozenset({"ours"})
RETENTION_WORDS = ("no-retention", "stated-purpose", "legal-requirement", "business-practices", "indefinitely")

_DURATION = re.compile(r"P(?=.)(?:([0-9]{1,6})Y)?(?:([0-9]{1,6})M)?(?:([0-9]{1,6})D)?")


@dataclass(frozen=True, slots=True)
class Retention:
    """A duration of so many `days`, or one of RETENTION_WORDS, for which `days` is None."""

    text: str
    days: int | None = None

    def allows(self, asked: "Retention") -> bool:
        """Whether `asked` is no longer than this. A middle word and a duration do not compare."""
        if self.days is not None and asked.days is not None:
            return asked.days <= self.days
        if self.days is None and asked.days is None:
            return RETENTION_WORDS.index(asked.text) <= RETENTION_WORDS.index(self.text)
        return asked.text == "no-retention" or self.text == "indefinitely"


INDEFINITELY = Retention("indefinitely")


@lru_cache(maxsize=256)
def parse_retention(text: str) -> Retention:
    """Raises ValueError, with the arguments (what is wrong, what to do)."""
    if text in RETENTION_WORDS:
        return Retention(text)
    if duration := _DURATION.fullmatch(text):
        years, months, days = map(int, duration.groups("0"))
        return Retention(text, 365 * years + 30 * months + days)
    hint = f"write years, months and days, such as P1Y6M or P30D, or one of: {' '.join(RETENTION_WORDS)}"
    raise ValueError(f"{quoted(text)} is not a retention", suggestion(text, RETENTION_WORDS) or hint)
