"""Numbers as people type them. Whether 1,234 has decimals is a matter of the whole column."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from pep.importing.rows import Spoiled, Stored

Mark = Literal["point", "comma"]

_LONGEST = 100
_SPACES = " \xa0\u202f\u2009'’"
_FORMS: dict[Mark, re.Pattern[str]] = {
    "point": re.compile(
        rf"([+-]?(?:\d*|[1-9]\d{{0,2}}(?:[,{_SPACES}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}))(?:\.(\d+))?"
    ),
    "comma": re.compile(rf"([+-]?(?:\d*|[1-9]\d{{0,2}}(?:[.{_SPACES}]\d{{3}})+))(?:,(\d+))?"),
}
_IN_FULL = re.compile(r"[+-]?(?:0\.0*[1-9]\d{15,16}|(?=.{17,18}\Z)[1-9]\d*\.\d+)", re.ASCII)
_UNGROUPED = str.maketrans("", "", ".," + _SPACES)


@dataclass(slots=True)
class Decimals:
    """One column. Let it `see` every cell before it is asked to `read` one."""

    mark: Mark | None = None
    _shown: set[Mark] = field(default_factory=set)

    def see(self, text: str, _line: int) -> None:
        if len(readings := _readings(text)) == 1:
            self._shown.update(readings)

    def read(self, text: str) -> str:
        """With a point for decimals, and no other separator. What is no number comes back as it is."""
        text = self._pointed(text)
        # Some programs print a double in full: 90.1 as 90.09999999999999.
        if _IN_FULL.fullmatch(text) and float(short := f"{float(text):.15g}") == float(text):
            return f"{Decimal(short):f}"
        return text

    def _pointed(self, text: str) -> str:
        if not (readings := _readings(text)):
            return text
        if self.mark:
            if self.mark not in readings:
                raise Spoiled(f"holds a number that is not written with a decimal {self.mark}")
            return readings[self.mark]
        if len(set(readings.values())) == 1:
            return readings.popitem()[1]
        if len(self._shown) == 1:
            return readings[next(iter(self._shown))]
        if not self._shown and "," not in text:
            return text
        raise Spoiled("holds a number whose separator could mark decimals or thousands; give --decimal point or comma")


def _readings(text: str) -> dict[Mark, str]:
    if text.isdecimal() or isinstance(text, Stored) or len(text) > _LONGEST:
        return {}
    found = {mark: form.fullmatch(text) for mark, form in _FORMS.items()}
    return {mark: one[1].translate(_UNGROUPED) + (f".{one[2]}" if one[2] else "") for mark, one in found.items() if one}
