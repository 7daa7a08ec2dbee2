"""A workbook's shared strings: all the text of all its sheets, which can be more than fits in memory."""

import re
import struct
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile

from lxml import etree

IN_MEMORY = 16 * 1024**2

_OFFSET, _SPAN = struct.Struct("<Q"), struct.Struct("<QQ")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


class Strings:
    """A list of texts. Past `IN_MEMORY` bytes it moves to temporary files that have no name and end with `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self._texts = stack.enter_context(SpooledTemporaryFile(IN_MEMORY))  # noqa: SIM115
        self._offsets = stack.enter_context(SpooledTemporaryFile(IN_MEMORY))  # noqa: SIM115
        self._offsets.write(_OFFSET.pack(0))
        self._count = self._end = 0

    def append(self, text: str) -> None:
        """Every text is added before the first is read."""
        self._end += self._texts.write(text.encode())
        self._offsets.write(_OFFSET.pack(self._end))
        self._count += 1

    def __getitem__(self, index: int) -> str:
        if not 0 <= index < self._count:
            raise IndexError(index)
        self._offsets.seek(index * _OFFSET.size)
        start, end = _SPAN.unpack(self._offsets.read(_SPAN.size))
        self._texts.seek(start)
        return self._texts.read(end - start).decode()


def text_of(item: etree._Element) -> str:
    """A string with all its runs of formatting, and without the phonetic guide of Japanese names."""
    parts = []
    for child in item:
        if str(child.tag).endswith("}t"):
            parts.append(child.text or "")
        elif str(child.tag).endswith("}r"):
            parts.append(child.findtext("{*}t") or "")
    return unescape("".join(parts))


def unescape(text: str) -> str:
    """ECMA-376 part 1, 22.9.2.19: a control character is written as _x000D_."""
    if "_x" in text:
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return text.replace("\r\n", "\n").strip()
