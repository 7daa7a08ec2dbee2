"""What spreadsheets and exporters do to a cell, whichever column it is in."""

import re
import unicodedata
from contextlib import suppress

from pdp import accents
from pep.importing.rows import Spoiled

SPOILT = "was spoilt by a spreadsheet"
ERROR = f"holds a spreadsheet's error in place of a value: it {SPOILT}"

_INVISIBLE = dict.fromkeys([0xAD, 0x61C, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2060, 0x206A)])
_EDGES = "".join(map(chr, _INVISIBLE)) + "\ufeff\u200c\u200d \t\xa0"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff\ufffd]")
# A formula, or what would be taken for a number or a date. The apostrophe of 't Hart protects nothing.
_SIGN = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
_AT_RISK = re.compile(rf"'*(?:\s*{_SIGN}|[(.]?[0-9][^a-df-z]*(?<!')\Z)")
# A spreadsheet that expects semicolons or tabs takes no notice of the quotes, and starts a cell in the middle of one.
_SPLIT, _RUNS = r"(?<=[;\t\r\n])", rf"(?=['\" ]*+{_SIGN})"
_BARE, _GUARDED = re.compile(_SPLIT + _RUNS), re.compile(f"{_SPLIT}'{_RUNS}")
_FORMULA = re.compile(r'="([^"]*)"')
_ROUNDED = re.compile(r"[+-]?\d([.,]\d+)?[Ee]\+(\d+)")
_ERROR = re.compile(r"#(N/[ABDV]|NV|Н/Д|I/T|SAKNAS|PUUTTUU|YOK|[¡¿]?[A-ZÀ-ÞА-Я]{3,12}(/0)?[!?])!?|Err:\d{3}")
_FIRST_ROUNDED = 11  # a spreadsheet shows a smaller number in full
_NULL = re.compile(r"(?i:\(?null\)?|<null>|n/a|n\.a\.?|0{1,4}([-/.])0{1,2}\1+0{1,4}([ T][0:.]+)?)|\\N|NA|NaN|nan|NaT")
_NOTHING = re.compile(r"none|unknown|undefined|[-–—?]{1,3}", re.IGNORECASE)


def unwrapped(cell: str) -> str:
    """Exporters write '007 or ="007" to stop a spreadsheet from dropping the zeros, and pad cells with NULs."""
    cell = _GUARDED.sub("", cell.strip("\0").strip())
    if cell.startswith("'") and _AT_RISK.match(cell, 1):
        return cell[1:]
    return formula[1] if (formula := _FORMULA.fullmatch(cell)) else cell


def protected(cell: str) -> str:
    """So that a spreadsheet neither runs it nor makes a number of it. `unwrapped` undoes this."""
    return _BARE.sub("'", f"'{cell}" if _AT_RISK.match(cell) else cell)


def visible(text: str) -> str:
    """Without the marks that come along when text is copied. A joiner inside a word is part of its spelling."""
    return text if text.isascii() else text.strip(_EDGES).translate(_INVISIBLE)


def check(text: str, *, number: bool = False) -> None:
    if text.startswith(("#", "Err:")):
        if len(text) > 2 and not text.strip("#"):
            raise Spoiled(f"{SPOILT}: it was too narrow, and holds only #; widen it and export it again")
        if _ERROR.fullmatch(text):
            raise Spoiled(ERROR)
    elif "+" in text and (rounded := _ROUNDED.fullmatch(text)) and not (number and float(rounded[2]) < _FIRST_ROUNDED):
        raise Spoiled(f"{SPOILT}: it is rounded to a power of ten; export that column as text")


def is_spoilt(text: str) -> bool:
    with suppress(Spoiled):
        check(text)
        return False
    return True


def is_null(text: str) -> bool:
    """Whether this is how a program writes an empty cell."""
    return _NULL.fullmatch(text) is not None


def is_placeholder(text: str) -> bool:
    """Whether this is how a program or a person says that there is no value."""
    return is_null(text) or _NOTHING.fullmatch(text) is not None


def identifier(text: str) -> str:
    if not (text := visible(text)):
        raise Spoiled("is empty")
    if _CONTROL.search(text):
        raise Spoiled("holds a line break or another character that cannot be typed")
    if is_placeholder(text):
        raise Spoiled("is a word that stands for no value")
    check(text)
    return text


def likeness(identifier: str) -> str:
    """The same for twins: identifiers that differ only in case, spacing or invisible characters."""
    if not identifier.isascii():
        identifier = "".join(one for one in accents.normalize("NFKC", identifier) if unicodedata.category(one) != "Cf")
    return whole("".join(identifier.casefold().split()).removeprefix("'"))


def whole(identifier: str) -> str:
    """A program that holds a column of numbers as doubles writes 1001 as 1001.0."""
    return identifier[:-2] if identifier.endswith(".0") and identifier[:-2].isdecimal() else identifier
