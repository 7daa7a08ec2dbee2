"""A document being read: its limits, where its elements start, and the mistakes found so far."""

import gc
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from lxml import etree

from pdp import safexml
from pdp.errors import PolicyError, Problem, printable
from pdp.xmlsyntax import excerpt
from pdp.xpacml.model import NAMESPACE

MAX_BYTES = 16 * 1024 * 1024
MAX_ELEMENTS = 250_000
MAX_RULES = 100_000
MAX_PROBLEMS = 100

_LARGE = 1024 * 1024
_AS_USUAL = nullcontext()

OURS = f"{{{NAMESPACE}}}"
_MARKUP = re.compile(r"<(?:!--.*?-->|!\[CDATA\[.*?\]\]>|\?.*?\?>|([^/]))", re.DOTALL)
_RULE = re.compile(r"<(?:[\w.-]++:)?(?:Permit|Deny|Ask|Override|Consent|Bits)\b")
# lxml takes quadratic time to list a tag's attributes, and no element of the language has a dozen.
_CROWDED_TAG = re.compile(r"""<[^\s<>!?]++(?:\s++[^\s=<>]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+')){64}""")


class Document:
    """Parses a document whose root is one of `roots`."""

    def __init__(self, data: bytes | str, source: str, *roots: str) -> None:
        self.source = source
        # The lists found good so far, by kind, text and whether any name would do. Rules repeat them, and share them.
        self.lists: dict[tuple[str, str, bool], frozenset[str]] = {}
        # By kind, what each earlier name is read as.
        self.renamed: Mapping[Any, Mapping[str, str]] = {}
        self._problems: list[Problem] = []
        text = safexml.to_text(data, source, max_bytes=MAX_BYTES)
        self.text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        self._check_limits()
        self.root = safexml.parse(self.text, source, max_bytes=MAX_BYTES)
        with self.in_bulk():
            self.starts = dict(zip(self.root.iter(etree.Element), starts(self.text), strict=True))
        self.kind = local_name(self.root)
        if self.root.tag != OURS + self.kind or self.kind not in roots:
            self._refuse_root(roots)

    def in_bulk(self) -> AbstractContextManager[None]:
        """Holds the cycle collector off a large document: it would walk all that is read so far, again and again."""
        return _collector_paused() if len(self.text) > _LARGE and gc.isenabled() else _AS_USUAL

    def report(self, line: int, offset: int, message: str, hint: str) -> None:
        """Note a mistake at `offset` into the text, which is on `line`."""
        if len(self._problems) == MAX_PROBLEMS:
            last = Problem(self.source, None, f"has more than {MAX_PROBLEMS} mistakes", "mend these, and check again")
            raise PolicyError([*self._sorted(), last])
        start = max(self.text.rfind("\n", 0, offset) + 1, offset - 120)
        shown = excerpt(self.text[start : start + 400].partition("\n")[0])
        self._problems.append(Problem(self.source, line, message, hint, shown))

    def finish(self) -> None:
        if self._problems:
            raise PolicyError(self._sorted())

    def _sorted(self) -> list[Problem]:
        return sorted(dict.fromkeys(self._problems), key=lambda problem: problem.line or 0)

    def _check_limits(self) -> None:
        text, over = self.text, None
        tags = text.count("<")
        if tags > MAX_ELEMENTS and tags - text.count("</") - text.count("<?") > MAX_ELEMENTS:
            over = f"{MAX_ELEMENTS:,} elements and comments"
        elif tags > MAX_RULES and sum(1 for _ in _RULE.finditer(text)) > MAX_RULES:
            over = f"{MAX_RULES:,} rules"
        elif text.count("=") > 1000 and _CROWDED_TAG.search(text):
            over = "64 XML attributes on an element"
        if over:
            raise PolicyError([Problem(self.source, None, f"has more than the limit of {over}")])

    def _refuse_root(self, roots: tuple[str, ...]) -> None:
        if self.kind in roots:
            message, hint = f"<{self.kind}> is not in the language's namespace", f'give it xmlns="{NAMESPACE}"'
        else:
            message = f"the root element is <{printable(self.kind, 60)}>"
            hint = "expected " + " or ".join(f"<{root}>" for root in roots)
        self.report(*self.starts[self.root], message, hint)
        self.finish()


@contextmanager
def _collector_paused() -> Iterator[None]:
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def starts(text: str) -> list[tuple[int, int]]:
    """The line and offset of each start tag. libxml2 knows only the line on which one ends, and only to 65,535."""
    places, line, previous = [], 1, 0
    for found in _MARKUP.finditer(text):
        if found[1]:
            offset = found.start()
            line += text.count("\n", previous, offset)
            places.append((line, offset))
            previous = offset
    return places
