"""What a purpose's basis opens without the person's yes, where it did not before."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pdp.xpacml import table
from pdp.xpacml.catalog import CONSENT, LEGAL_OBLIGATION
from pdp.xpacml.index import ALL, Index
from pdp.xpacml.model import EVERY_RECIPIENT, Effect, Policy, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.publication.axes import Axis, Sample, bits, weighed
from pdp.xpacml.publication.succession import Move

_ANY_REQUEST = Rule(Effect.PERMIT, "", "", 0, recipients=EVERY_RECIPIENT)


class Opening(NamedTuple):
    """A purpose that will need no consent, at its `position` among the moves, with its basis before and after.

    `items` are the attributes, read and then written, that it could be asked for. Of a purpose that was a legal
    obligation already, they are those that it did not need.
    """

    position: int
    name: str
    before: str
    after: str
    items: int

    @property
    def is_wider(self) -> bool:
        return self.before == CONSENT or self.after == LEGAL_OBLIGATION


def openings(
    old: Policies, new: Policies, index: Index, purposes: Sequence[Move], attributes: Sequence[Move]
) -> Iterator[Opening]:
    """`index` is the new catalog's."""
    asked = [index.attribute.get(new.catalog.current("attribute", move.new), 0) for move in attributes]
    for position, move in enumerate(purposes):
        before = old.catalog.purposes[old.catalog.current("purpose", move.old)]
        after = new.catalog.purposes.get(new.catalog.current("purpose", move.new))
        if after is None or after.basis == CONSENT:
            continue
        read = index.needs[after.name]
        if before.basis == LEGAL_OBLIGATION:  # only what it comes to need is opened
            had = index.attribute.keys() & {new.catalog.current("attribute", name) for name in before.needs}
            read &= ~index.attributes(had) if after.basis == LEGAL_OBLIGATION else 0
        masks = read, read & _writable(new, index, index.purpose[after.name])
        if items := bits(bit & mask for mask in masks for bit in asked):
            yield Opening(position, move.old, before.basis, after.basis, items)


def _writable(policies: Policies, index: Index, purpose: int) -> int:
    """Most people's noes are about reading. They are not all counted for a write that the organization gives nobody."""
    if not isinstance(policies.organization, Policy):
        return ALL
    mask = 0
    for rule in policies.organization.rules:
        if rule.effect is not Effect.DENY and index.purposes(rule) & purpose:
            mask |= index.attributes(rule.write)
    return mask


def rules_of(policy: Policy) -> tuple[Rule, ...]:
    """Those that are weighed, then those that break the silence, and last one that stands for the opening itself."""
    return (*policy.with_shadows(), *policy.voices(), _ANY_REQUEST)


def opened(opening: Opening, requests: Axis, policy: Policy) -> list[Sample]:
    """The kinds of request that got no yes, and get one from the basis. Their bits are for `rules_of(policy)`."""
    parts = [table.part(rule) for rule in policy.with_shadows()]
    voices = (1 << len(policy.voices())) - 1 << len(parts)

    def yeses(side: int, basis: str) -> tuple[int, int]:
        refused, permitted, consented, _ = weighed(requests, parts, side)
        silent = bits(not pair[side] & voices for pair in requests) & ~refused
        return permitted | consented, {CONSENT: 0, LEGAL_OBLIGATION: ALL if side else ~refused}.get(basis, silent)

    (given, taken), (_, now_taken) = yeses(0, opening.before), yeses(1, opening.after)
    found = now_taken & ~(given | taken)
    return [sample for position, sample in enumerate(requests.values()) if found >> position & 1]
