"""What a catalog tells people, in each language: `Label` and `Notice`."""

import re

from pdp.errors import quoted
from pdp.xpacml.reading.node import Node, shape

LABEL = {"Label": shape("lang", text=True)}
NOTICE = {"Notice": shape("lang?", text=True)}

_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}")
_BLANK_LINE = re.compile(r"\n[^\S\n]*+\n")


def label(node: Node, name: str) -> str:
    return node.text("label") or name


def labels(node: Node) -> dict[str, str]:
    return {lang: " ".join(text.split()) for lang, text in _by_language(node, "Label").items()}


def notices(node: Node) -> dict[str, str]:
    """A blank line parts paragraphs. How the file is indented and wrapped is no part of the text."""
    return {
        lang: "\n\n".join(" ".join(words) for part in _BLANK_LINE.split(text) if (words := part.split()))
        for lang, text in _by_language(node, "Notice").items()
    }


def parse_version(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise ValueError(f"{quoted(text)} is not a notice's version", "write a whole number, from 1")
    return int(text)


def _by_language(node: Node, tag: str) -> dict[str, str]:
    texts, seen = {}, dict[str, Node]()
    for child in node.children():
        if child.tag != tag:
            continue
        lang = child.parsed("lang", _language) or ""
        if (first := seen.setdefault(lang.lower(), child)) is not child:
            which = f"in {quoted(lang)}" if lang else "without a lang"
            child.report(f"a <{tag}> {which} is already on line {first.line}", "keep one for each language")
        texts[lang] = child.content()
        if not texts[lang]:
            child.report(f"<{tag}> is empty", f"put its text between <{tag}> and </{tag}>, or remove it")
    return texts


def _language(text: str) -> str:
    if not _LANGUAGE.fullmatch(text):
        raise ValueError(f"lang cannot be {quoted(text)}", "write a language tag, such as ko or pt-BR")
    return text
