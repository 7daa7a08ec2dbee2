"""Which language a file is in, told without loading either engine."""

import re
from pathlib import Path

from pdp import safexml
from pdp.errors import PolicyError

_LONGEST_PROLOG = 1024 * 1024
_ROOT = re.compile(r"(?>\s+|<!--.*?-->|<\?.*?\?>|<!DOCTYPE[^>]*>)*+<(?:[\w.-]++:)?([\w.-]++)([^>]*+)", re.DOTALL)
_XACML_ROOTS = ("Policy", "PolicySet", "Request", "Response")


def root_of(path: Path) -> tuple[str, str]:
    """The root element's local name, and the rest of its start tag. Both are empty if the file has no such thing."""
    try:
        data = safexml.read(path, max_bytes=_LONGEST_PROLOG - 1)
    except PolicyError:
        return "", ""
    # The names sought are ASCII, which is this in every encoding that is read, once the zero bytes are gone.
    found = _ROOT.match(data.replace(b"\0", b"").decode("ascii", "ignore"))
    return (found[1], found[2]) if found else ("", "")


def is_xacml(path: Path) -> bool:
    """Also for a file that only means to be, so that it gets XACML's messages."""
    name, rest = root_of(path)
    return name in _XACML_ROOTS and "urn:sayso:xpacml" not in rest


def is_xacml_alone(path: Path) -> bool:
    """Whether this is surely a XACML file with no catalog beside or above it, and so no layer of a policy folder."""
    try:
        if not path.is_file() or not is_xacml(path):
            return False
        home = path.parent.resolve()
        return not any((folder / "catalog.xml").exists() for folder in (*path.parents, home, *home.parents))
    except OSError:
        return False
