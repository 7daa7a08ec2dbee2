"""From the bytes that people save to text, going by what the bytes themselves say."""

import codecs
import re

# UTF-32LE comes first because its mark begins with that of UTF-16LE.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32LE"),
    (codecs.BOM_UTF32_BE, "UTF-32BE"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16LE"),
    (codecs.BOM_UTF16_BE, "UTF-16BE"),
)
# XML and JSON both begin with an ASCII character, so zero bytes give a wide encoding away (XML 1.0, appendix F).
_UNMARKED = (
    (re.compile(rb"[^\0]\0\0\0"), "UTF-32LE"),
    (re.compile(rb"\0\0\0[^\0]"), "UTF-32BE"),
    (re.compile(rb"[^\0]\0"), "UTF-16LE"),
    (re.compile(rb"\0[^\0]"), "UTF-16BE"),
)
_FIRST_BYTES = frozenset(mark[:1] for mark, _ in _MARKS)
# Windows writes these wider code pages under the standard's name.
_SUPERSETS = {"iso8859-1": "cp1252", "euc_kr": "cp949", "gb2312": "gbk", "shift_jis": "cp932"}
# Python also has codecs, such as unicode_escape and punycode, that are no character sets.
_LEGACY = re.compile(r"cp\d+|iso8859-\d+|iso2022_\w+|euc_\w+|gb\w+|big5\w*|shift_jis\w*|koi8-\w|mac-\w+|tis-620|johab")


class Undecodable(ValueError):
    """The bytes are not text in the encoding that they claim."""

    def __init__(self, line: int, message: str, hint: str) -> None:
        super().__init__(line, message, hint)
        self.line = line
        self.message = message
        self.hint = hint


def decode(data: bytes, declared: str | None = None) -> str:
    """Decode by the byte-order mark, else by the `declared` encoding, else as UTF-8."""
    encoding = _evident(data) or _codec(declared, data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise Undecodable(line, f"the text is not in the encoding {encoding}", "save it as UTF-8") from None


def _evident(data: bytes) -> str | None:
    if data[:1] not in _FIRST_BYTES and data[1:2] != b"\0":
        return None
    marked = (encoding for mark, encoding in _MARKS if data.startswith(mark))
    unmarked = (encoding for start, encoding in _UNMARKED if start.match(data))
    return next(marked, None) or next(unmarked, None)


def _codec(declared: str | None, data: bytes) -> str:
    if declared is None or declared == "UTF-8":
        return "UTF-8"
    try:
        name = codecs.lookup(declared).name
    except LookupError:
        name = ""
    # A declaration of UTF-16 that could be read a byte at a time is stale.
    if name.startswith(("utf-8", "utf-16", "utf-32", "ascii")):
        return "UTF-8"
    if not _LEGACY.fullmatch(name):
        raise Undecodable(1, f"the encoding {declared} is not supported", "save it as UTF-8, and declare that")
    if not data.isascii() and _is_utf8(data):
        # Either reading could be meant, and the wrong one would change a name in a Deny.
        message = f"the declared encoding is {declared}, but the text looks like UTF-8"
        raise Undecodable(1, message, 'save it as UTF-8, and declare encoding="UTF-8"')
    return _SUPERSETS.get(name, name)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
