"""The functions that need the request or its budget: patterns (A.3.13), XPath (A.3.15), access-permitted (A.3.16)."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from pdp.errors import RequestError
from pdp.xacml import java_patterns, limits, names, patterns, xml_requests, xpath
from pdp.xacml.context import Context
from pdp.xacml.java_patterns import JavaPattern
from pdp.xacml.names import BOOLEAN, INTEGER, STRING, XPATH_EXPRESSION
from pdp.xacml.patterns import Pattern
from pdp.xacml.results import Abandoned, Indeterminate
from pdp.xacml.signatures import Contextual, Mistake, Site
from pdp.xacml.xpath import XPathExpression

_BAD_PATTERN_STEPS = 100_000

_Compile = Callable[[str], Pattern | JavaPattern]


def _pattern(compile_pattern: _Compile, text: str, context: Context) -> Pattern | JavaPattern:
    """Compile a pattern that the policy does not hold. It is paid for even when cached, so that answers repeat."""
    # An escape such as \w stands for hundreds of ranges.
    context.budget.spend(100 + 10 * len(text) + 500 * text.count("\\"))
    if compile_pattern is java_patterns.compile_pattern and "(?" in text:
        context.budget.spend(500 * len(text))  # a flag may have each letter sought in every case
    try:
        pattern = compile_pattern(text)
    except ValueError as error:
        context.budget.spend(_BAD_PATTERN_STEPS)
        raise Indeterminate(str(error)) from None
    context.budget.spend(pattern.size)
    return pattern


def _standard(site: Site) -> Pattern:
    try:
        pattern = patterns.compile_pattern(site.literal)
    except ValueError as error:
        try:
            java_patterns.compile_pattern(site.literal)
        except ValueError:
            raise error from None
        raise Mistake(str(error), f"Java's engines take it; {java_patterns.HINT}") from None
    site.note_pattern(site.literal)
    return pattern


def _regexp_match(site: Site) -> Callable[..., bool]:
    compile_pattern: _Compile = java_patterns.compile_pattern if site.as_balana else patterns.compile_pattern
    fixed = None if site.literal is None else compile_pattern(site.literal) if site.as_balana else _standard(site)

    def call(context: Context, text: str, value: object) -> bool:
        pattern = fixed or context.once(("pattern", text), functools.partial(_pattern, compile_pattern, text))
        return pattern.search(str(value), context.budget)

    return call


def _within(first: set[str], second: set[str]) -> bool:
    """Whether a node of the second set is, or is below, one of the first."""
    for path in second:
        while path and path not in first:
            path = path.rpartition("/")[0]
        if path in first:
            return True
    return False


def _on_content(judge: Callable[..., Any], site: Site) -> Callable[..., Any]:
    def paths(context: Context, expression: XPathExpression) -> set[str]:
        content = context.content(expression.category)
        nodes = content.nodes(expression, context.budget) if content else []
        category = expression.category.replace("/", " ")
        return {category + node.path for node in nodes}

    return lambda context, *expressions: judge(*(paths(context, expression) for expression in expressions))


def _on_request(judge: Callable[..., Any], site: Site) -> Callable[..., Any]:
    """Before 3.0 an XPath was a string, and started from the Request element."""

    def paths(context: Context, path: str) -> set[str]:
        expression = XPathExpression(path.strip(), "", site.namespaces, site.xpath_version, site.as_balana)
        return {node.path for node in context.whole_request().nodes(expression, context.budget, xpath.ROOT)}

    return lambda context, *texts: judge(*(paths(context, text) for text in texts))


def _access_permitted(context: Context, category: str, text: str) -> bool:
    if context.depth == limits.NESTED_DECISIONS:
        raise Abandoned(f"access-permitted is nested more than {limits.NESTED_DECISIONS} deep")
    context.budget.spend(100 + len(text) // 10 + len(context.bags))
    try:
        replacement = xml_requests.read_category(category, text, context.setup.kinds)
    except RequestError as error:
        raise Indeterminate(f"access-permitted: {error}", names.SYNTAX_ERROR) from None
    categories = [one for one in context.categories if one.id != category] + [replacement]
    inner = Context(context.setup, context.request, categories, context.now, context.budget)
    inner.depth = context.depth + 1
    return context.setup.permits(inner)


def table() -> Iterator[Contextual]:
    f1, f2, f3 = (version + "function:" for version in (names.V1, names.V2, names.V3))
    for name in ("string-regexp-match", "regexp-string-match"):  # the second is XACML 1.0's name
        yield Contextual(f1 + name, (STRING, STRING), BOOLEAN, _regexp_match)
    for kind in (names.ANY_URI, names.IP_ADDRESS, names.DNS_NAME, names.RFC822_NAME, names.X500_NAME):
        yield Contextual(f"{f2}{names.short(kind)}-regexp-match", (STRING, kind), BOOLEAN, _regexp_match)
    judges: dict[str, tuple[int, str, Callable[..., Any]]] = {
        "xpath-node-count": (1, INTEGER, len),
        "xpath-node-equal": (2, BOOLEAN, lambda first, second: not first.isdisjoint(second)),
        "xpath-node-match": (2, BOOLEAN, _within),
    }
    for name, (count, returns, judge) in judges.items():
        yield Contextual(f1 + name, (STRING,) * count, returns, functools.partial(_on_request, judge))
        yield Contextual(f3 + name, (XPATH_EXPRESSION,) * count, returns, functools.partial(_on_content, judge))
    yield Contextual(f3 + "access-permitted", (names.ANY_URI, STRING), BOOLEAN, lambda _: _access_permitted)
