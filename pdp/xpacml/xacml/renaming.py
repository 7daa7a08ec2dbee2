"""Earlier names in a XACML layer. Its requests carry current names, so a Deny on an earlier one would miss."""

import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

from lxml import etree

from pdp import safexml
from pdp.accents import composed
from pdp.errors import Problem, quoted
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.reading.document import MAX_BYTES, starts
from pdp.xpacml.xacml.checking import compared_with, designators
from pdp.xpacml.xacml.mapping import KINDS

_CONTENT = re.compile(r"""<(?:[^>"']++|"[^"]*+"|'[^']*+')++>([^<]*+)</""")


def with_current_names(text: str, file: str, catalog: Catalog) -> str:
    """The text, line for line, with each earlier name replaced where it is tested for equality."""
    if not catalog.renamed:
        return text
    root = safexml.parse(text, file, max_bytes=MAX_BYTES)
    renamed = {
        constant: new
        for element, wanted in designators(root)
        if wanted in KINDS
        for constant in compared_with(element)
        if (new := catalog.renamed.get(KINDS[wanted], {}).get(composed(constant.text or "")))
    }
    pieces, done = [], 0
    for element, (_, offset) in zip(root.iter(etree.Element), starts(text), strict=True):
        if element in renamed and (found := _CONTENT.match(text, offset)):
            pieces += [text[done : found.start(1)], escape(renamed[element])]
            done = found.end(1)
    return "".join([*pieces, text[done:]])


def left_behind(root: etree._Element, file: str, catalog: Catalog) -> Iterator[Problem]:
    """Earlier names that remain, where nothing shows what they are compared with."""
    read = list(designators(root))
    kinds = sorted({KINDS[wanted] for _, wanted in read if wanted in KINDS} & catalog.renamed.keys())
    compared = {constant: KINDS.get(wanted) for element, wanted in read for constant in compared_with(element)}
    for constant in root.iter("{*}AttributeValue"):
        name = composed(constant.text or "")
        for kind in kinds:
            if name in catalog.renamed[kind] and compared.get(constant, kind) == kind:
                message = f"{quoted(name)} is an earlier name, and cannot be followed here"
                yield Problem(file, constant.sourceline, message, f"write {quoted(catalog.current(kind, name))}")
