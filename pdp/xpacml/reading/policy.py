"""Reads a Regulation, an OrganizationPolicy or a SubjectPolicy."""

import re
from collections.abc import Collection, Iterator
from zoneinfo import ZoneInfo

from pdp.accents import composed
from pdp.errors import quoted
from pdp.xpacml.catalog import FRIENDS_LEVEL, Attribute, Catalog
from pdp.xpacml.model import EVERY_RECIPIENT, Effect, OwnerBits, Policy, Rule
from pdp.xpacml.reading import conditions, texts
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.links import by_name
from pdp.xpacml.reading.node import NOTHING, Node, open_root, shape
from pdp.xpacml.terms import OURS, parse_retention

_COMMON = "id? user? group? circle? read? write? modify?"
_GRANT = shape(f"{_COMMON} purpose? recipient? retention?", conditions.SHAPES)
_RULES = {"Permit": _GRANT, "Deny": shape(f"{_COMMON} purpose?", conditions.SHAPES)}
_OVERRIDE = shape(f"{_COMMON} purpose recipient? retention?", conditions.SHAPES)
_PERSONAL = {
    "Ask": _GRANT,
    "Consent": shape(
        f"{_COMMON.replace('id?', 'id')} purpose recipient? retention? notice? requester?", conditions.SHAPES
    ),
    "Circle": shape("name members"),
    "Bits": shape("attribute value"),
}
_PERSONAL_RULES = {
    "Permit": shape(f"{_COMMON} purpose? recipient? retention? only?", conditions.SHAPES),
    "Deny": shape(f"{_COMMON} purpose? final?", conditions.SHAPES),
}

SHAPES = {
    "Regulation": shape("timezone?", _RULES),
    "OrganizationPolicy": shape("timezone?", {**_RULES, "Override": _OVERRIDE}),
    "SubjectPolicy": shape("timezone?", {**_PERSONAL_RULES, **_PERSONAL}),
}
_MISPLACED = {
    "Override": "only the organization's policy can have one",
    **dict.fromkeys(_PERSONAL, "only a person's own policy can have one"),
    **dict.fromkeys(conditions.SHAPES, "put it inside the rule that it limits"),
}

_EFFECTS = {effect.value: effect for effect in Effect}
_BITS = re.compile(r"([r-][w-]){3}")


def read_policy(document: Document, catalog: Catalog) -> Policy:
    with document.in_bulk():
        return _policy(document, catalog)


def _policy(document: Document, catalog: Catalog) -> Policy:
    document.renamed = catalog.renamed
    root = open_root(document, SHAPES[document.kind])
    zone = root.parsed("timezone", conditions.parse_zone) or catalog.timezone
    children = root.children(_MISPLACED)
    declared = by_name([node for node in children if node.tag == "Circle"])
    circles = {name: node.names("members", "user") for name, node in declared.items()}
    rules = [_rule(node, document.source, catalog, circles, zone) for node in children if node.tag in _EFFECTS]

    owner_bits = {}
    for name, node in by_name([node for node in children if node.tag == "Bits"], "attribute", "attribute").items():
        value = node.parsed("value", _bits)
        if node.name("attribute", "attribute", catalog.attributes) and value:
            owner_bits[name] = OwnerBits(value[0] == "r", value[1] == "w", node.line)
            _check_friends(node, catalog.attributes[name], value)
            rules += _rules_for_bits(node, document.source, name, value)
    if owner_bits:
        circles = {"friends": NOTHING, "providers": NOTHING, **circles}
        rules.sort(key=lambda rule: rule.line)
    document.finish()
    return Policy(document.kind, document.source, tuple(rules), circles, owner_bits)


def read_recipients(node: Node, default: frozenset[str]) -> frozenset[str]:
    return node.names("recipient", "recipient", EVERY_RECIPIENT, EVERY_RECIPIENT) or default


def _rule(node: Node, source: str, catalog: Catalog, circles: Collection[str], zone: ZoneInfo) -> Rule:
    given, every, effect = node.values, catalog.every_attribute, _EFFECTS[node.tag]
    if ("user" in given) + ("group" in given) + ("circle" in given) > 1:
        node.report(f"<{node.tag}> has more than one of user, group and circle", "write a rule for each")
    if "read" not in given and node.lacks("read", "write", "modify"):
        node.report(f"<{node.tag}> names no attributes", 'add read, write or modify; "*" means all')
    read = node.names("read", "attribute", every, every)
    # Most rules leave most things out, and a server reads a policy whenever its subject is not in memory.
    write = node.names("write", "attribute", every, every) if "write" in given else NOTHING
    if "modify" in given and (modify := node.names("modify", "attribute", every, every)):
        read, write = _joined(read, modify, every), _joined(write, modify, every)
    if node.tag == "Consent" and "id" in given and not node.text("id"):
        node.report("id is empty", "a Consent is withdrawn by its id, so give it one", "id")
    return Rule(
        effect,
        ("id" in given and node.text("id")) or str(node.line),
        source,
        node.line,
        read,
        write,
        node.names("user", "user") if "user" in given else NOTHING,
        node.names("group", "group", catalog.groups),
        node.names("circle", "circle", circles) if "circle" in given else NOTHING,
        node.names("purpose", "purpose", catalog.purposes),
        EVERY_RECIPIENT if node.tag == "Deny" else read_recipients(node, OURS) if "recipient" in given else OURS,
        node.parsed("retention", parse_retention) if "retention" in given else None,
        conditions.read_conditions(node, catalog, zone),
        "final" in given and node.flag("final"),
        "only" in given and node.flag("only"),
        ("notice" in given and node.parsed("notice", texts.parse_version)) or 1,
        _requester(node, catalog) if "requester" in given else None,
    )


def _requester(node: Node, catalog: Catalog) -> str:
    """Taken letter for letter, since an issuer may vouch for a name that no list can hold."""
    if not (name := composed(node.values["requester"])):
        node.report("requester is empty", "give it a value, or remove it", "requester")
    return catalog.current("user", name)


def _joined(some: frozenset[str], more: frozenset[str], every: frozenset[str]) -> frozenset[str]:
    # A copy of `every` for each rule would take memory out of all proportion to the file.
    if some is every or more is every:
        return every
    return some | more if some else more


def _bits(text: str) -> str:
    if not _BITS.fullmatch(text):
        hint = 'write "rw", with "-" for no, for each of the owner, friends and providers, such as "rw--r-"'
        raise ValueError(f"{quoted(text)} is not six bits", hint)
    return text


def _check_friends(node: Node, attribute: Attribute, value: str) -> None:
    level = attribute.level or FRIENDS_LEVEL
    for action, refused in (
        ("read", value[2] == "r" and level < FRIENDS_LEVEL),
        ("write", value[3] == "w" and level != FRIENDS_LEVEL),
    ):
        if refused:
            message = (
                f"friends count as level {FRIENDS_LEVEL}, so cannot {action} {quoted(attribute.name)} (level {level})"
            )
            node.report(message, f'change their "{action[0]}" to "-"', "value")


def _rules_for_bits(node: Node, source: str, name: str, value: str) -> Iterator[Rule]:
    attribute = frozenset({name})
    for circle, bits in ("friends", value[2:4]), ("providers", value[4:]):
        if bits != "--":
            read, write = attribute if "r" in bits else NOTHING, attribute if "w" in bits else NOTHING
            yield Rule(Effect.PERMIT, str(node.line), source, node.line, read, write, circles=frozenset({circle}))
