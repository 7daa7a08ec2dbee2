"""Says why a document is not XML, in its author's words instead of the parser's."""

import re

from lxml import etree

from pdp.errors import Problem, printable

_CURLY = re.compile(r"=\s*[“”„‘’«»]|=\s*[\"'][^\"'<]*[“”‘’](?:\s*/?>|\s+[\w:]+=)")
_AMPERSAND = ('"&" does not start a known character reference', "write it as &amp;")

# What libxml2 says, then what we say and advise. Only the names of tags and attributes are ever repeated.
_REWORDINGS = (
    (
        r"tag mismatch: (\S+) line (\d+) and (\S+)",
        "<{0}> from line {1} is still open at </{2}>",
        "close it with </{0}>",
    ),
    (r"Premature end of data in tag (\S+) line (\d+)", "<{0}> from line {1} is never closed", "add </{0}>"),
    (r"Attribute (\S+) (?:in \S+ )?redefined", "{0} is given twice", "keep one"),
    (r"Namespace prefix (\S+)", "the prefix {0} is not declared", "remove it, or declare it with xmlns:{0}"),
    (r"mandates value for attribute (\S+)", "{0} has no value", 'write {0}="..."'),
    (r"AttValue: . or . expected", "a value is not in quotes", 'write it as name="value"'),
    (r"Unescaped '<'|AttValue", 'a value has no closing quote, or holds "<"', 'close the quote, or write "<" as &lt;'),
    (r"attributes construct|find end of Start Tag|attribute name", "a tag is malformed", "check its quotes and its >"),
    (r"expected '>'", "an end tag is malformed", "close it with >"),
    (r"invalid element name", '"<" does not start a tag', "put the tag's name right after it, or write it as &lt;"),
    (r"Entity|CharRef", *_AMPERSAND),
    (r"Double hyphen", 'a comment holds "--"', "remove one hyphen"),
    (r"Comment", "a comment is never closed", "end it with -->"),
    (r"Extra content", "there is more after the root element", "move it inside, or remove it"),
    (r"declaration allowed only", "the XML declaration is not at the start", "move it to the first line"),
    (r"Document is empty|Start tag expected", "this is not XML", "a document starts with its root element"),
    (r"Excessive depth", "elements are nested deeper than the limit", ""),
    (r"(?i)invalid (?:char|byte)|Char 0x|UTF-8", "there is a character that XML does not allow", "remove it"),
)


def explain(error: etree.XMLSyntaxError, text: str, source: str) -> Problem:
    """The first syntax error in `text`. Those after it are mostly its echoes."""
    if not text.strip():
        return Problem(source, 1, "the document is empty")
    number = error.lineno or 1
    lines = text.split("\n", number)
    line = lines[min(number, len(lines)) - 1]
    message, hint = _reword(error.msg)
    # An unclosed quote runs on to the next tag, which is where the parser notices.
    for suspect in range(min(number, len(lines)), max(number - 2, 0), -1):
        if "quote" in hint + message and _CURLY.search(lines[suspect - 1][:2000]):
            number, line = suspect, lines[suspect - 1]
            message, hint = "a value is in curly quotes", 'use straight quotes (")'
            break
    return Problem(source, number, message, hint, excerpt(line))


def excerpt(line: str) -> str:
    """A line of a document, fit to show under a message."""
    return printable(line.strip().replace("\t", " "), 160)


def _reword(said: str) -> tuple[str, str]:
    for pattern, message, hint in _REWORDINGS:
        if found := re.search(pattern, said):
            names = [printable(name.rstrip(","), 60) for name in found.groups()]
            return message.format(*names), hint.format(*names)
    return "this is not well-formed XML", "check the tags and quotes on this line"
