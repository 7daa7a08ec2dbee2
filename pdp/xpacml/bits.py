"""A policy seen as bits: read and write for the owner, for friends and for providers.

These are the most that each can do: under some purpose, at some time and place, in some group. They come from
asking the engine, on copies of the policies with their conditions and terms taken off. Those of a XACML layer cannot
be taken off, so it counts as permitting.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

from pdp.xpacml.catalog import CONSENT, FRIENDS_LEVEL, Catalog
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Context, Request, Requester
from pdp.xpacml.terms import OURS

_ACTIONS = {"read": "r", "write": "w"}
_SOMEBODY = "*"  # no policy can name this user
_ANY_TIME = Context(time=datetime(2000, 1, 1, tzinfo=UTC))


def effective(policies: Policies, subject: SubjectPolicy) -> dict[str, str]:
    """What the person's policy comes to for a member of each circle, once every other layer has had its say."""
    return _bits(_at_most(policies, policies.catalog), _relaxed(subject.policy), subject.policy)


def suggested(policies: Policies) -> dict[str, str]:
    """Where a new person might start: providers do what their level and the organization allow anyway, and
    friends read what is of level 4 or 5. An attribute with no level is not offered to friends.
    """
    every = policies.catalog.every_attribute
    mild = frozenset(name for name, a in policies.catalog.attributes.items() if (a.level or 0) >= FRIENDS_LEVEL)
    rules = (
        Rule(Effect.PERMIT, "", "", 0, read=mild, circles=frozenset({"friends"})),
        Rule(Effect.PERMIT, "", "", 0, read=every, write=every, circles=frozenset({"providers"})),
    )
    start = Policy("SubjectPolicy", "", rules, {}, {})
    # Saved bits grant for every purpose, so what only a basis opens is not suggested.
    purposes = {name: replace(one, basis=CONSENT) for name, one in policies.catalog.purposes.items()}
    return _bits(_at_most(policies, replace(policies.catalog, purposes=purposes)), start, start)


def _bits(layers: Policies, relaxed: Policy, written: Policy) -> dict[str, str]:
    catalog = layers.catalog
    # The rules for a circle count even while it is empty, so that the bits can be set before anybody is in it.
    circles: Mapping[str, frozenset[str]] = dict.fromkeys([*written.circles, "friends", "providers"], frozenset())
    in_groups: list[tuple[str, ...]] = [(), *((name,) for name in catalog.groups)]
    of_friends = [(), *((name,) for name, group in catalog.groups.items() if group.level == FRIENDS_LEVEL)]
    parties = (
        ("owner", [Requester(owner=True)]),
        ("friends", [Requester(id=_SOMEBODY, groups=groups) for groups in of_friends]),
        ("providers", [Requester(id=_SOMEBODY, groups=groups) for groups in in_groups]),
    )
    bits = dict.fromkeys(catalog.attributes, "")
    for circle, requesters in parties:
        subject = layers.compile(replace(relaxed, circles={**circles, circle: frozenset({_SOMEBODY})}))
        for action, letter in _ACTIONS.items():
            asked = Request(subject="", attributes=tuple(bits), action=action, context=_ANY_TIME)
            permitted = {
                name
                for requester in requesters
                for purpose in ([None] if requester.owner else catalog.purposes)
                for name in layers.decide(replace(asked, requester=requester, purpose=purpose), subject).permitted
            }
            bits = {name: so_far + (letter if name in permitted else "-") for name, so_far in bits.items()}
    return bits


def _at_most(policies: Policies, catalog: Catalog) -> Policies:
    relaxed, every = policies.with_rules(_relaxed), policies.catalog.every_attribute
    regulation, organization = relaxed.regulation, relaxed.organization
    if not isinstance(organization, Policy):
        organization = Policy(organization.kind, "", (Rule(Effect.PERMIT, "", "", 0, every, every),), {}, {})
    regulation = regulation if isinstance(regulation, Policy) else None
    return Policies(catalog, organization, regulation, policies.identities, {}, {})


def _relaxed(policy: Policy) -> Policy:
    """What holds only sometimes is kept if it grants, and dropped if it refuses."""
    rules = [
        rule if rule.effect is Effect.DENY else replace(rule, conditions=(), recipients=OURS, retention=None)
        for rule in policy.rules
        if rule.effect in (Effect.PERMIT, Effect.CONSENT) or not rule.conditions
    ]
    # An Ask that is dropped still breaks the silence. With no recipients, it does nothing else.
    rules += [
        replace(one, recipients=frozenset()) for one in policy.rules if one.effect is Effect.ASK and one.conditions
    ]
    return replace(policy, rules=tuple(rules))
