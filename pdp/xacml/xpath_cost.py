"""An upper estimate of an XPath's work, from its text. Neither library can be stopped once it has started.

Work grows as size ** degree. A path that only goes down visits each node about once, which is degree 1. Each
step that can reach the whole document again from every node adds one, and so does comparing nodes in pairs.
"""

import re
from dataclasses import dataclass

from pdp.xacml import limits

_NAME = r"[^\W\d][\w.\-\u00b7\u0300-\u036f\u203f\u2040]*"
_WORD = re.compile(rf""""[^"]*"|'[^']*'|\d[\d.]*|{_NAME}(?::(?:{_NAME}|\*))?|//|::|\.\.|[!<>]=|\(:|\S""")
_WIDE_AXES = {
    *("parent", "ancestor", "ancestor-or-self", "descendant", "descendant-or-self", "namespace"),
    *("following", "following-sibling", "preceding", "preceding-sibling"),
}
_WIDE_FUNCTIONS = {"id", "idref", "root", "lang"}
_PAIRWISE_FUNCTIONS = {
    *("contains", "substring-before", "substring-after", "translate"),
    *("distinct-values", "index-of", "deep-equal"),
}
_COMPARISONS = {"=", "!=", "<", "<=", ">", ">="}
_UNIONS = {"|", "union", "intersect", "except"}
# These backtrack, read files, or make a result whose size the document does not bound.
_REFUSED_FUNCTIONS = {
    *("matches", "replace", "tokenize", "doc", "doc-available", "collection"),
    *("string-join", "round-half-to-even", "trace"),
}
_BEFORE_OPERAND = {"[", "(", ",", "+", "-", "@", "::", "/", "//", "$", "|", *_COMPARISONS}


@dataclass(frozen=True, slots=True)
class Cost:
    words: int
    degree: int
    prefixes: frozenset[str]
    longest_sequence: int

    def on(self, size: int) -> int:
        return int(self.words * (size + self.longest_sequence) ** self.degree)


def _is_literal(word: str) -> bool:
    return word[:1] in "\"'0123456789" and word != ""


def _check(word: str, following: str, is_operator: bool, version: int) -> None:
    if word == "(:":
        raise ValueError("comments are not supported")
    if is_operator and word == "to":
        raise ValueError("ranges are not supported")
    # In XPath 1.0 a prefix could name one of the EXSLT functions, which lxml provides unasked.
    refused = word.rpartition(":")[2] in _REFUSED_FUNCTIONS or (version == 1 and ":" in word.strip(":"))
    if refused and following == "(" and not _is_literal(word):
        raise ValueError(f"the function {word} is not supported")


def estimate(path: str, version: int) -> Cost:
    """Raises ValueError for what cannot be bounded."""
    if len(path) > limits.XPATH_LENGTH:
        raise ValueError(f"it is longer than {limits.XPATH_LENGTH:,} characters")
    words = _WORD.findall(path)
    wide = depth = 0
    pairwise = descended = after_operand = False
    for before, word, following in zip(["", *words], words, [*words[1:], ""], strict=False):
        # XPath 1.0, 3.7: after an operand, a name or a star is an operator.
        is_operator = after_operand and (word == "*" or word[0].isalpha())
        _check(word, following, is_operator, version)
        called = word.rpartition(":")[2] if following == "(" else ""
        depth += (word == "[") - (word == "]")
        if word == "//":
            wide += descended or depth > 0
            descended = True
        wide += word == ".." or called in _WIDE_FUNCTIONS or (following == "::" and word in _WIDE_AXES)
        wide += word == "/" and depth > 0 and not after_operand
        if version == 2:
            # Sequences may repeat items and strings may double, so every way to loop over them counts.
            wide += word == "$" or called == "concat" or (word == "[" and (depth > 1 or before == ")"))
            wide += word == "(" and before in ("/", "//")
        pairwise |= called in _PAIRWISE_FUNCTIONS or (after_operand and word in _UNIONS)
        pairwise |= word in _COMPARISONS and not (_is_literal(following) or _is_literal(before))
        after_operand = not is_operator and word not in _BEFORE_OPERAND
    prefixes = {word.partition(":")[0] for word in words if ":" in word.strip(":") and not _is_literal(word)}
    return Cost(len(words), 1 + wide + pairwise, frozenset(prefixes), words.count(",") + 1)
