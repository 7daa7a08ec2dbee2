"""The one door for XML: no DTDs, entities or network, and limits on size and depth."""

import threading
from pathlib import Path

from lxml import etree

from pdp.errors import PolicyError, Problem

MAX_BYTES = 4 * 1024 * 1024
MAX_DEPTH = 100

_PACKAGE = Path(__file__).parent
# A wheel carries the XSDs inside this package; a checkout has them beside it.
SCHEMAS = _PACKAGE / "_schemas" if (_PACKAGE / "_schemas").is_dir() else _PACKAGE.parent / "schemas"

_TOO_DEEP = etree.XPath("/*" * (MAX_DEPTH + 1))
_local = threading.local()


def read(path: Path, *, max_bytes: int = MAX_BYTES) -> bytes:
    """Read a file, stopping one byte past the limit so that `parse` refuses it."""
    try:
        with path.open("rb") as file:
            return file.read(max_bytes + 1)
    except OSError as error:
        raise PolicyError([Problem(str(path), None, f"cannot be read: {error.strerror}")]) from None


def parse(data: bytes | str, source: str, *, max_bytes: int = MAX_BYTES, keep_comments: bool = False) -> etree._Element:
    """Return the root element, or raise PolicyError. `source` names the document in messages."""
    if isinstance(data, str):
        data = data.encode()
    if len(data) > max_bytes:
        raise PolicyError([Problem(source, None, f"is larger than {max_bytes:,} bytes")])
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, collect_ids=False, remove_comments=not keep_comments
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise PolicyError([Problem(source, error.lineno, error.msg)]) from None
    if root.getroottree().docinfo.doctype:
        raise PolicyError([Problem(source, 1, "a DOCTYPE is not allowed", "remove it")])
    if _TOO_DEEP(root):
        raise PolicyError([Problem(source, None, f"is nested deeper than {MAX_DEPTH} elements")])
    return root
