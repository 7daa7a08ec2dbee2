"""Reads the statements of a P3P 1.0 or 1.1 file, in P3P's own words.

Real files have several roots, and draft, wrong or missing namespaces, so only local names count. Where a statement
leaves out its recipients or retention, the widest is assumed: that can only make a grant harder to get.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from lxml import etree

from pdp.errors import PolicyError, Problem, printable, quoted, suggestion
from pdp.xpacml.reading.document import local_name
from pdp.xpacml.terms import RECIPIENTS, RETENTION_WORDS, Retention

_BASE_SCHEMA = "http://www.w3.org/TR/P3P/base"
_REQUIRED = ("always", "opt-in", "opt-out")
_IN_POLICY = ("TEST", "ENTITY", "ACCESS", "DISPUTES-GROUP", "STATEMENT", "EXPIRY", "DATASCHEMA")
_IN_STATEMENT = ("CONSEQUENCE", "NON-IDENTIFIABLE", "PURPOSE", "RECIPIENT", "RETENTION", "DATA-GROUP")


@dataclass(frozen=True, slots=True)
class Data:
    """`name` is the reference without its `#`. `standard` tells the base data schema from a site's own."""

    name: str
    standard: bool
    categories: tuple[str, ...]
    optional: bool
    line: int


@dataclass(frozen=True, slots=True)
class Statement:
    """Each purpose and recipient maps to whether the site insists on it. All of them apply to all of the data."""

    purposes: Mapping[str, bool]
    recipients: Mapping[str, bool]
    retention: Retention
    data: tuple[Data, ...]


@dataclass(frozen=True, slots=True)
class Site:
    """`name` and `host` are the file's own word, and may be empty."""

    name: str
    host: str
    statements: tuple[Statement, ...]


def read_p3p(root: etree._Element, source: str, policy: str | None = None) -> Site:
    """The policy of that name, or else all of them together. Raises PolicyError."""
    try:
        policies = _policies(root, policy)
        defined = {each.get("name", "").strip(): _categories(each) for each in root.iter("{*}DATA-DEF")}
        statements = [
            _statement(element, defined)
            for each in policies
            for element in _only(each, _IN_POLICY, "STATEMENT")
            if not _children(element, "NON-IDENTIFIABLE")
        ]
    except _Mistake as mistake:
        raise PolicyError([Problem(source, *mistake.args)]) from None
    return Site(_business(policies[0]), _host(policies[0]), tuple(statements))


class _Mistake(Exception):
    def __init__(self, element: etree._Element, message: str, hint: str) -> None:
        super().__init__(element.sourceline, message, hint)


def _policies(root: etree._Element, name: str | None) -> list[etree._Element]:
    policies = list(root.iter("{*}POLICY"))
    if not policies:
        about = next((each.get("about") for each in root.iter("{*}POLICY-REF")), None)
        hint = f"it only points at {quoted(about)}; give that file" if about else "give the file that has one"
        raise _Mistake(root, "holds no P3P <POLICY>", hint)
    if name is not None:
        known = [each.get("name", "").strip() for each in policies]
        if name not in known:
            hint = "it has: " + printable(" ".join(filter(None, known)) or "none with a name", 200)
            raise _Mistake(root, f"holds no <POLICY> named {quoted(name)}", hint)
        policies = [policies[known.index(name)]]
    in_force = [each for each in policies if not _children(each, "TEST")]
    if not in_force:
        raise _Mistake(policies[0], "<TEST> marks this policy as an example", "remove it once the policy is in force")
    for each in in_force:
        if not _only(each, _IN_POLICY, "STATEMENT"):
            raise _Mistake(each, "<POLICY> has no <STATEMENT>", "say what is collected, and why")
        for extension in each.iter("{*}EXTENSION"):
            if _choice(extension, "optional", ("yes", "no")) == "no":
                raise _Mistake(extension, "a mandatory <EXTENSION> is not understood", "remove it, or make it optional")
    return in_force


def _statement(statement: etree._Element, defined: Mapping[str, tuple[str, ...]]) -> Statement:
    groups = _only(statement, _IN_STATEMENT, "DATA-GROUP")
    retentions = _values(statement, "RETENTION", RETENTION_WORDS) or RETENTION_WORDS
    return Statement(
        _values(statement, "PURPOSE") or {"other-purpose": True},
        _values(statement, "RECIPIENT", RECIPIENTS) or dict.fromkeys(RECIPIENTS, True),
        Retention(max(retentions, key=RETENTION_WORDS.index)),
        tuple(_data(element, group, defined) for group in groups for element in _only(group, ("DATA",), "DATA")),
    )


def _data(element: etree._Element, group: etree._Element, defined: Mapping[str, tuple[str, ...]]) -> Data:
    schema, _, name = element.get("ref", "").strip().rpartition("#")
    if not name:
        raise _Mistake(element, "<DATA> has no ref", 'add one, such as ref="#user.name"')
    standard = (schema or group.get("base", _BASE_SCHEMA).strip()).replace("https:", "http:") == _BASE_SCHEMA
    categories = _categories(element) or (() if standard else defined.get(name, ()))
    optional = _choice(element, "optional", ("no", "yes")) == "yes"
    return Data(name, standard, categories, optional, element.sourceline or 0)


def _categories(element: etree._Element) -> tuple[str, ...]:
    return tuple(_values(element, "CATEGORIES"))


def _values(parent: etree._Element, tag: str, known: Collection[str] | None = None) -> dict[str, bool]:
    """P3P writes a value as an element. Each maps to whether it is always required."""
    values: dict[str, bool] = {}
    for holder in _children(parent, tag):
        if holder.text and holder.text.strip():
            raise _Mistake(holder, f"<{tag}> holds text", "write each value as an empty element")
        for element in _understood(holder, known):
            name = local_name(element)
            values[name] = _choice(element, "required", _REQUIRED) == "always" or values.get(name, False)
    return values


def _only(parent: etree._Element, known: Collection[str], tag: str) -> list[etree._Element]:
    return [element for element in _understood(parent, known) if local_name(element) == tag]


def _understood(parent: etree._Element, known: Collection[str] | None) -> Iterator[etree._Element]:
    """The children that are not extensions. To skip a misspelt one would hide part of what the site does."""
    for element in parent.iterchildren(etree.Element):
        if (name := local_name(element)) == "EXTENSION":
            continue
        if known is not None and name not in known:
            hint = suggestion(name, known) or f"expected one of: {' '.join(known)}"
            raise _Mistake(element, f"<{printable(name, 60)}> is not allowed in <{local_name(parent)}>", hint)
        yield element


def _children(parent: etree._Element, tag: str) -> list[etree._Element]:
    return list(parent.iterchildren(f"{{*}}{tag}"))


def _choice(element: etree._Element, key: str, choices: tuple[str, ...]) -> str:
    """The first choice is the default."""
    value = element.get(key, choices[0]).strip()
    if value not in choices:
        raise _Mistake(element, f"{key} cannot be {quoted(value)}", f"expected one of: {' '.join(choices)}")
    return value


def _business(policy: etree._Element) -> str:
    stated = policy.iterfind("{*}ENTITY//{*}DATA")
    text = next((each.text for each in stated if each.get("ref", "").strip().endswith("#business.name")), None)
    return " ".join((text or "").split())


def _host(policy: etree._Element) -> str:
    try:
        return urlsplit(policy.get("discuri", "").strip()).hostname or ""
    except ValueError:
        return ""
