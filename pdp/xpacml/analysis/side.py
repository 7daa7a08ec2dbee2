"""The policies that one person's requests are decided by, as their authors wrote them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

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

    def rules(self) -> Iterator[Rule]:
        for policy in self.policies():
            yield from policy.rules

    def conditions(self) -> Iterator[Condition]:
        for rule in self.rules():
            yield from rule.conditions
        for identity in self.identities.values():
            yield from identity.conditions
