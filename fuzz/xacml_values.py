"""XACML values. An input is the short name of a data type, and a value's text.

The refusal is ValueError, and Indeterminate or Abandoned from running an XPath or a pattern. What was read prints
as text that reads back to an equal value, and the path of each node that an XPath finds leads to that node.
"""

import contextlib

from elementpath import XPath2Parser
from lxml import etree

from fuzz.inputs import SHARED, files, join, split
from pdp.xacml import datatypes, names, xpath
from pdp.xacml.datatypes import DataType
from pdp.xacml.limits import Budget
from pdp.xacml.patterns import compile_pattern
from pdp.xacml.results import Abandoned, Indeterminate

EXAMPLES = {
    "string": ["Ann Lee", " \u00e9 "],
    "boolean": ["true", "0"],
    "integer": ["42", "-007", "9" * 1000],
    "double": ["2.5", "-1E-3", ".5e308", "-INF", "NaN"],
    "time": ["17:30:00", "24:00:00Z", "00:00:00.1234567-14:00"],
    "date": ["2030-01-31", "0001-01-01+14:00"],
    "dateTime": ["2030-01-31T17:30:00Z", "9999-12-30T24:00:00.0-13:59"],
    "dayTimeDuration": ["P2DT3H30M", "-PT0.5S", "P999999999DT23H59M59.999999S"],
    "yearMonthDuration": ["P1Y6M", "-P0M", f"P{'9' * 18}Y11M"],
    "anyURI": ["https://example.org/a  b#c"],
    "hexBinary": ["0bF7"],
    "base64Binary": ["c3Vy ZS4="],
    "rfc822Name": ["Ann@Example.org"],
    "x500Name": ["cn=Ann Lee,o=Example,c=GB", 'OID.2.5.4.3="a,b"+uid=\\c3\\a9\\ ;dc=x'],
    "ipAddress": ["192.0.2.0/255.255.255.0:80-89", "[2001:db8::1]/[ffff::]:-443"],
    "dnsName": ["*.example.org:443", "host.example.org."],
}
CONTENT = '<m:r xmlns:m="urn:m" xml:lang="en"><m:a n="1">x<b/>y<!--c--><?p q?></m:a><m:a m:n="2">2030-01-31</m:a></m:r>'
_PATHS = ["//m:a[@n = 1]/text()", "/ | //@* | //comment()", "count(//b/ancestor::*) div 2", "//namespace::*"]
_LANGUAGES = {
    "xpathExpression": [*_PATHS, "substring(string(/*), 1, 2)", "//*[last()][not(contains(., 'x'))]/.."],
    "xpathExpression2": [*_PATHS, "for $a in //m:a return xs:date($a)", "if (1 instance of xs:int) then . else (1, 2)"],
    "pattern": [r"^(a|b)*c{1,3}?$", r"[\p{L}-[aeiou]]+\d\.", r"\i\c*[^\s\P{IsBasicLatin}]"],
}
WORDS = (
    *("T", "Z", "+14:00", "-00:00", "24:00:00", "9999-12-31", "0001-01-01", "-02-29", "P", "INF", "NaN", "e-324"),
    *("::ffff:", "%eth0", ":65535", "\\ff", "oid.", "\\p{Lu}", "\\w", "{1000}", "(?:", "-[", "\\1", "//", "node()"),
    *("following::", "processing-instruction()", " cast as ", " treat as ", " idiv ", " mod ", " except ", " eq "),
    *("some $a in ", " satisfies ", "element(", "xs:integer(", "xs:double(", "xs:duration(", "xs:QName(", "id("),
    *("sum(", "avg(", "max(", "round(", "number(", "name(", "lang(", "root(", "data(", "concat(", "translate("),
    *("subsequence(", "remove(", "reverse(", "codepoints-to-string(", "resolve-uri(", "compare(", "deep-equal("),
)

_CONTENT = xpath.Content(etree.fromstring(CONTENT))


def seeds() -> list[bytes]:
    found = {(name, text) for name, texts in (EXAMPLES | _LANGUAGES).items() for text in texts}
    for function, count in XPath2Parser.function_signatures:
        found.add(("xpathExpression2", f"{function.qname}({', '.join(['//@n', '1', '.'][:count])})"))
    for path in files(SHARED / "xacml/v3", "**/Policy.xml"):
        for value in etree.parse(path).iter("{*}AttributeValue"):
            found.add((names.short(value.get("DataType", "")), value.text or ""))
    return [join(name.encode(), text.encode()) for name, text in sorted(found)]


def check(data: bytes) -> bool:
    name, text = (part.decode(errors="replace") for part in split(data, 2))
    if name == "pattern":
        return _check_pattern(text)
    if name.startswith("xpathExpression"):
        return _check_xpath(text, 2 if name.endswith("2") else 1)
    kinds = [datatypes.BY_SHORT_NAME[name]] if name in datatypes.BY_SHORT_NAME else datatypes.STANDARD
    return sum(_check_value(kind, text) for kind in kinds) > 0


def _check_value(kind: DataType, text: str) -> bool:
    try:
        value = datatypes.convert(kind, text)
    except ValueError as refusal:
        # `convert` turns any exception into a refusal, for the sake of custom types. Ours must mean theirs.
        if not isinstance(refusal.__context__, ValueError | OverflowError):
            raise
        return False
    printed = kind.format(value)
    again = datatypes.convert(kind, printed)
    assert kind.format(again) == printed
    if printed != "NaN":
        assert again == value
        assert hash(again) == hash(value)
        assert kind.id != names.DOUBLE or datatypes.convert(kind, datatypes.canonical_double(value)) == value
    return True


def _check_xpath(text: str, version: int) -> bool:
    def run(path: str) -> list[xpath.Node]:
        return _CONTENT.evaluate(xpath.XPathExpression(path, names.RESOURCE, (("m", "urn:m"),), version), Budget())

    try:
        nodes = run(text)
    except (Indeterminate, Abandoned):
        return False
    for node in nodes[:3]:
        if node.path != "?":
            assert [one.string(Budget()) for one in run(node.path or "/")] == [node.string(Budget())]
    return True


def _check_pattern(text: str) -> bool:
    try:
        pattern = compile_pattern(text)
    except ValueError:
        return False
    with contextlib.suppress(Abandoned):
        pattern.search(text, Budget())
    return True
