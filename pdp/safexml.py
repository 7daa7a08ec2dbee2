"""The one door for XML: no DTDs, entities or network, and limits on size and depth.

A document is decoded here and handed to libxml2 as UTF-8, so that what was checked is what is parsed.
"""

import re
import threading
from pathlib import Path

from lxml import etree

from pdp import encoding, xmlsyntax
from pdp.errors import PolicyError, Problem

MAX_BYTES = 4 * 1024 * 1024
MAX_DEPTH = 100

_PACKAGE = Path(__file__).parent
# A wheel carries the XSDs inside this package; a checkout has them beside it.
SCHEMAS = _PACKAGE / "_schemas" if (_PACKAGE / "_schemas").is_dir() else _PACKAGE.parent / "schemas"

_UTF8 = '<?xml version="1.0" encoding="UTF-8"?>'
_DECLARATION = re.compile(r"\s*+<\?xml\s[^<>]*\?>")
_DECLARED = re.compile(rb"""\s*+<\?xml\s[^<>]*?encoding\s*+=\s*+["']([\w.:-]{1,40})["']""")
_DOCTYPE = re.compile(r"(?>\s+|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL)
_TOO_DEEP = etree.XPath("/*" * (MAX_DEPTH + 1))


class _Parsers(threading.local):
    """A parser is slow to make, and serves one thread at a time."""

    def __init__(self) -> None:
        self.keeping_comments = {
            keep: etree.XMLParser(
                encoding="utf-8", resolve_entities=False, no_network=True, collect_ids=False, remove_comments=not keep
            )
            for keep in (False, True)
        }


_parsers = _Parsers()


def read(path: Path, *, max_bytes: int = MAX_BYTES) -> bytes:
    """Read a file, stopping one byte past the limit so that `parse` refuses it."""
    try:
        with path.open("rb") as file:
            return file.read(max_bytes + 1)
    except OSError as error:
        raise PolicyError([Problem(str(path), None, f"cannot be read: {error.strerror}")]) from None


def to_text(document: bytes | str, source: str, *, max_bytes: int = MAX_BYTES) -> str:
    """Decode a document, and make its XML declaration, if it has one, say UTF-8. Line numbers do not change."""
    if len(document) > max_bytes:
        raise PolicyError([Problem(source, None, f"is larger than the limit of {max_bytes:,} bytes")])
    if isinstance(document, str):
        text = document.lstrip("\ufeff")
    else:
        declared = _DECLARED.match(document)
        try:
            text = encoding.decode(document, declared[1].decode() if declared else None)
        except encoding.Undecodable as error:
            raise PolicyError([Problem(source, error.line, error.message, error.hint)]) from None
    if text.startswith(_UTF8) or not (declaration := _DECLARATION.match(text)):
        return text
    return _UTF8 + re.sub(r"[^\r\n]+", "", declaration[0]) + text[declaration.end() :]


def parse(data: bytes | str, source: str, *, max_bytes: int = MAX_BYTES, keep_comments: bool = False) -> etree._Element:
    """Return the root element, or raise PolicyError. `source` names the document in messages."""
    text = to_text(data, source, max_bytes=max_bytes)
    if "\r" in text:
        # XML 1.0, 2.11 asks for this anyway, but libxml2 would not count a lone CR as a line.
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "<!DOCTYPE" in text and (prolog := _DOCTYPE.match(text)):
        raise PolicyError([Problem(source, prolog[0].count("\n") + 1, "a DOCTYPE is not allowed", "remove it")])
    parser = _parsers.keeping_comments[keep_comments]
    try:
        root = etree.fromstring(text.encode(errors="surrogatepass"), parser)
    except etree.XMLSyntaxError as error:
        raise PolicyError([xmlsyntax.explain(error, text, source)]) from None
    if text.count("<") > MAX_DEPTH and _TOO_DEEP(root):
        raise PolicyError([Problem(source, None, f"is nested deeper than the limit of {MAX_DEPTH} elements")])
    return root
