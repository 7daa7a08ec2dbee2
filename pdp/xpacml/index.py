"""A catalog as bit masks, so that one `&` compares every attribute, group or purpose at once."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import TopologicalSorter

from pdp.xpacml.catalog import CONSENT, LEGAL_OBLIGATION, Catalog
from pdp.xpacml.model import Effect, Rule

READ, WRITE = 0, 1
ACTIONS = {"read": READ, "write": WRITE}
ALL = -1
# Every requester is in this group, so a rule that names no group needs no case of its own.
ANYONE = 1
NO_LEVEL = 6


class Index:
    """Bits go by sorted name, so equal catalogs have equal masks. Pairs are indexed by READ and WRITE.

    `membership` and `group_level` are for what a requester states, and so have earlier names too.
    `unconsented` has the purposes whose basis is not consent, and `obliged` those of them that are legal obligations.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        attributes, groups, purposes = catalog.attributes.values(), catalog.groups.values(), catalog.purposes.values()

        self.attribute = _bits(catalog.attributes)
        self.attribute_and_sources = _closure(self.attribute, {a.name: [a.coarsens] for a in attributes if a.coarsens})
        self.supplied = (ALL, self.attributes(a.name for a in attributes if not a.by))
        self.owned = (ALL, self.attributes(a.name for a in attributes if not a.by and a.owner == "modify"))

        self.group = {name: bit << 1 for name, bit in _bits(catalog.groups).items()}
        self.membership = _closure(self.group, {group.name: group.within for group in groups})
        self.membership |= {old: self.membership[new] for old, new in catalog.renamed.get("group", {}).items()}
        levels = range(1, NO_LEVEL)
        at_level = {n: union(self.group, (group.name for group in groups if group.level == n)) for n in levels}
        self.group_level = {
            name: min((n for n in levels if mask & at_level[n]), default=NO_LEVEL)
            for name, mask in self.membership.items()
        }
        self.cleared = {
            n: (
                self.attributes(a.name for a in attributes if a.level is None or a.level >= n),
                self.attributes(a.name for a in attributes if a.level is None or a.level == n),
            )
            for n in (*levels, NO_LEVEL)
        }

        self.purpose = _bits(catalog.purposes)
        self.needs = {purpose.name: self.attributes(purpose.needs) for purpose in purposes}
        narrower: dict[str, list[str]] = {}
        for purpose in purposes:
            for wider in purpose.within:
                narrower.setdefault(wider, []).append(purpose.name)
        self.covered = _closure(self.purpose, narrower)
        vaguer = _closure(self.purpose, {purpose.name: purpose.within for purpose in purposes})
        self.covered_by_deny = {name: mask | vaguer[name] for name, mask in self.covered.items()}
        self.unconsented = union(self.purpose, (one.name for one in purposes if one.basis != CONSENT))
        self.obliged = union(self.purpose, (one.name for one in purposes if one.basis == LEGAL_OBLIGATION))
        self._reconsent = {one.name: one.reconsent for one in purposes if one.reconsent}

    def purposes(self, rule: Rule) -> int:
        """Those of the requests to which it can apply."""
        covered = self.covered_by_deny if rule.effect is Effect.DENY else self.covered
        mask = union(covered, rule.purposes) if rule.purposes else ALL
        return mask & ~self.outdating(rule.notice) if self._reconsent and rule.effect is Effect.CONSENT else mask

    def outdating(self, notice: int) -> int:
        """The purposes for which a Consent under this notice is too old."""
        return union(self.purpose, (name for name, least in self._reconsent.items() if notice < least))

    def attributes(self, names: Iterable[str], *, with_sources: bool = False) -> int:
        if names is self.catalog.every_attribute:
            return ALL
        return union(self.attribute_and_sources if with_sources else self.attribute, names)


def union(masks: Mapping[str, int], names: Iterable[str]) -> int:
    mask = 0
    for name in names:
        mask |= masks[name]
    return mask


def _bits(names: Iterable[str]) -> dict[str, int]:
    return {name: 1 << position for position, name in enumerate(sorted(names))}


def _closure(bits: Mapping[str, int], links: Mapping[str, Collection[str]]) -> dict[str, int]:
    """Each name's bit, with those of all that it reaches."""
    reached = dict(bits)
    for name in TopologicalSorter(links).static_order():
        reached[name] |= union(reached, links.get(name, ()))
    return reached
