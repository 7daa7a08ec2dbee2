"""Tell a legacy code page only where the file leaves no real doubt.

Detection libraries return their best guess, and a wrong one garbles people's names for good.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO

from pep.importing.columns import fold
from pep.importing.rows import Unreadable

WESTERN = "cp1252"
CODE_PAGES = {
    WESTERN: "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "cp936": "Simplified Chinese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "cp850": "DOS",
    "mac-roman": "Macintosh",
}

_BLOCK = 256 * 1024
# In all of these a byte under 0x40 is a whole character, so the runs between such bytes decode on their own.
_RUN = re.compile(rb"[\x40-\xff]+")
_RUN_BYTES = bytes(range(0x40, 0x100))
_WORD = re.compile(r"[^\x00-\x40\[-`{-\x7f\xa0‘’“”–—]+")
_THREE_ACCENTS = re.compile(r"[^\x00-\x7f]{3}")
_LONE_SIGNS = frozenset("€£§°")


def choose(file: BinaryIO, expected: set[str], line: int) -> str:
    """The code page of a file that stops being UTF-8 at `line`.

    It is one in which the header spells an `expected` name; or else Western European, if that makes words of
    everything. Either way, every other code page that does as well must give the very same text.
    """
    readings = {name: hashlib.sha256() for name in CODE_PAGES}
    sensible = set(CODE_PAGES)
    utf8_lead = 0
    for runs in _runs(file):
        as_utf8 = runs.decode(errors="replace").split(" ")
        utf8_lead += sum(-1 if "\ufffd" in run else 1 for run in as_utf8 if run)
        for name in list(readings):
            try:
                text = runs.decode(name)
            except UnicodeError:
                del readings[name]
                continue
            readings[name].update(text.encode())
            if name in sensible and not all(map(_is_a_word, _WORD.findall(text))):
                sensible.remove(name)
    if utf8_lead > 0:
        raise Unreadable("is mostly UTF-8, but not here; mend the stray character, or the pasted text", line)
    file.seek(0)
    start = file.read(4096)
    telling = [word for word in expected if not word.isascii()]
    confirmed = [name for name in readings if any(word in fold(start.decode(name, "ignore")) for word in telling)]
    likely = confirmed or [name for name in readings if name in sensible]
    if (confirmed or WESTERN in likely) and len({readings[name].digest() for name in likely}) == 1:
        return likely[0]
    choices = ", ".join(f"{name} ({CODE_PAGES[name]})" for name in likely or readings)
    raise Unreadable(
        f"is not UTF-8, and its encoding is ambiguous; save it as UTF-8, or name its encoding, perhaps {choices}", line
    )


def _runs(file: BinaryIO) -> Iterator[bytes]:
    """For each block of the file, its distinct runs that are not plain ASCII."""
    file.seek(0)
    rest = b""
    while block := rest + (more := file.read(_BLOCK)):
        whole = (block.rstrip(_RUN_BYTES) or block) if more else block
        rest = block[len(whole) :]
        if not whole.isascii():
            yield b" ".join(run for run in set(_RUN.findall(whole)) if not run.isascii())


def _is_a_word(word: str) -> bool:
    """A wrong code page puts signs among letters, mixes scripts, or capitalizes the middle of a word."""
    if word.isascii() or word in _LONE_SIGNS:
        return True
    if not all(unicodedata.category(letter)[0] in "LM" for letter in word):
        return False
    latin = {unicodedata.name(letter, "").startswith("LATIN") for letter in word}
    if True in latin and (False in latin or _THREE_ACCENTS.search(word)):
        return False
    return not any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))
