"""The policies that one person's requests are decided by, as their authors wrote them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from pdp.xpacml.catalog import Catalog
from pdp.xpacml.conditions import Condition
from pdp.xpacml.model import Identity, Policy, Rule
from pdp.xpacml.policies import Policies


@dataclass(frozen=True, slots=True)
class Side:
    """A layer that is None refuses nothing. A `subject` of None is a person who does not exist."""

    catalog: Catalog
    identities: Mapping[str, Identity]
    regulation: Policy | None = None
    organization: Policy | None = None
    subject: Policy | None = None

    @classmethod
    def of(cls, policies: Policies, subject: Policy | None = None) -> "Side":
        """A layer in XACML is left out: nothing here can see into one."""
        regulation = policies.regulation if isinstance(policies.regulation, Policy) else None
        organization = policies.organization if isinstance(policies.organization, Policy) else None
        return cls(policies.catalog, policies.identities, regulation, organization, subject)

    def policies(self) -> list[Policy]:
        return [policy for policy in (self.regulation, self.organization, self.subject) if policy]

    def words(self) -> object:
        """What the names in a rule mean."""
        return self.catalog, {name: replace(one, file="", line=0) for name, one in self.identities.items()}

    def frame(self) -> object:
        """All that decisions depend on, but for the rules."""
        layers = (self.regulation, self.organization, self.subject)
        return self.words(), *(policy and frame(policy) for policy in layers)

    def rules(self) -> Iterator[Rule]:
        for policy in self.policies():
            yield from policy.rules

    def conditions(self) -> Iterator[Condition]:
        for rule in self.rules():
            yield from rule.conditions
        for identity in self.identities.values():
            yield from identity.conditions


def plain_rules(policy: Policy) -> set[Rule]:
    """Without where they are written."""
    return {replace(rule, id="", file="", line=0) for rule in policy.rules}


def frame(policy: Policy) -> object:
    return policy.circles, {name: (bits.read, bits.write) for name, bits in policy.owner_bits.items()}
