"""One spelling for text whose accents may be composed or decomposed, in time that follows its length.

`unicodedata.normalize` puts a run of accents in order by insertion: 80,000 of them take it seconds, and a megabyte
takes minutes, during which no other thread runs. So nothing else calls it.
"""

import unicodedata
from itertools import groupby
from typing import Literal

_PIECE = 128


def composed(text: str) -> str:
    """NFC."""
    return text if text.isascii() else normalize("NFC", text)


def normalize(form: Literal["NFC", "NFD", "NFKC", "NFKD"], text: str) -> str:
    """Gives what `unicodedata.normalize` does."""
    if len(text) > _PIECE and not unicodedata.is_normalized(form, text):
        apart: Literal["NFD", "NFKD"] = "NFKD" if "K" in form else "NFD"
        pieces = "".join(normalize(apart, text[start : start + _PIECE]) for start in range(0, len(text), _PIECE))
        runs = groupby(pieces, lambda character: unicodedata.combining(character) > 0)
        text = "".join("".join(sorted(run, key=unicodedata.combining)) for _, run in runs)
    return unicodedata.normalize(form, text)  # noqa: TID251
