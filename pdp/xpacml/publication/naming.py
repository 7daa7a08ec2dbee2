"""The names that would not mean what they did, and which of them a policy uses."""

from collections.abc import Collection, Iterator, Mapping

from pdp.errors import quoted
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.conditions import Place, Timed, While
from pdp.xpacml.model import Policy

Name = tuple[Kind, str]

_LINKED: tuple[Kind, ...] = ("attribute", "group", "purpose")


def dropped(old: Catalog, new: Catalog) -> dict[Name, str]:
    """The earlier names that would stop meaning what they do, each with the current name of what that is."""
    return {
        (kind, name): current
        for kind, renamed in old.renamed.items()
        for name, current in renamed.items()
        if new.current(kind, name) != new.current(kind, current)
    }


def keeping(name: Name) -> tuple[str, str]:
    """What is wrong with one that is dropped while it is in use, and what to do."""
    return f"the earlier {name[0]} name `{name[1]}` is dropped", f"keep was={quoted(name[1])} where it is"


def relinked(old: Catalog, new: Catalog) -> Iterator[tuple[Name, str]]:
    """Each name, as the new catalog has it, on which a rule would reach further or less far; and why."""
    for kind in _LINKED:
        before: dict[str, set[str]] = {}
        for name, links in _links(old, kind).items():
            before.setdefault(new.current(kind, name), set()).update(new.current(kind, one) for one in links)
        after = _links(new, kind)
        known = before.keys() & after.keys()
        for lower, upper in sorted(_pairs(before, known) ^ _pairs(after, known)):
            what = f"whether {kind} `{lower}` {'coarsens' if kind == 'attribute' else 'is within'} `{upper}` changes"
            # A rule on a group reaches down to its members; a Deny on a coarser form reaches up to its source;
            # and purposes reach both ways.
            for name in {"group": (upper,), "attribute": (lower,), "purpose": (lower, upper)}[kind]:
                yield (kind, name), what


def named(policy: Policy, catalog: Catalog) -> set[Name]:
    lists: list[tuple[Kind, Collection[str]]] = [("attribute", policy.owner_bits)]
    lists += [("user", members) for members in policy.circles.values()]
    for rule in policy.rules:
        lists += [
            *(("attribute", listed) for listed in (rule.read, rule.write) if listed is not catalog.every_attribute),
            ("user", [*rule.users, *filter(None, [rule.requester])]),
            ("group", rule.groups),
            ("purpose", rule.purposes),
            *(("place", one.names) for one in rule.conditions if isinstance(one, Place)),
            *(("fact", [one.fact]) for one in rule.conditions if isinstance(one, While)),
        ]
    return {(kind, name) for kind, names in lists for name in names}


def zones(policy: Policy) -> set[object]:
    return {condition.zone for rule in policy.rules for condition in rule.conditions if isinstance(condition, Timed)}


def _links(catalog: Catalog, kind: Kind) -> Mapping[str, Collection[str]]:
    if kind == "attribute":
        return {name: [one.coarsens] if one.coarsens else [] for name, one in catalog.attributes.items()}
    if kind == "group":
        return {name: group.within for name, group in catalog.groups.items()}
    return {name: purpose.within for name, purpose in catalog.purposes.items()}


def _pairs(links: Mapping[str, Collection[str]], among: Collection[str]) -> set[tuple[str, str]]:
    """Each name with all that it leads up to."""
    pairs = set()
    for lower in among:
        reached: set[str] = set()
        waiting = set(links[lower])
        while waiting:
            reached.add(upper := waiting.pop())
            waiting |= set(links[upper]) - reached
        pairs |= {(lower, upper) for upper in reached if upper in among and upper != lower}
    return pairs
