"""Yeses as the first release wrote them, made into Consents.

It wrote a Permit for each, which reached its user by name or through a circle of one, `only:USER`. And where an Ask
named that user, it pointed the Ask at the same circle.
"""

import re
from collections.abc import Collection, Mapping

from lxml import etree

from pdp.accents import composed
from pdp.xpacml.editing import Draft
from pdp.xpacml.index import Index
from pdp.xpacml.model import NAMESPACE, Effect, Policy, Rule
from pdp.xpacml.policies import Policies

_CIRCLE_OF_ONE = "only:"


def migrate(policies: Policies, text: str, ids: Mapping[str, str]) -> str:
    """The policy with a Consent for each Permit whose id is a key of `ids`, under the id that it leads to.

    Each Ask names its user again, unless that would silence a Deny or beat a Permit. With nothing to do, the text is
    as it was. Raises PolicyError if the policy was not valid.
    """
    policy, draft = policies.compile_subject(text, "policy").policy, Draft(text)
    before = draft.text()
    freed: set[str] = set()
    for element in draft.root.findall(f"{{{NAMESPACE}}}Permit"):
        if (name := composed(element.get("id", "").strip())) in ids and element.get("only") is None:
            element.tag = f"{{{NAMESPACE}}}Consent"
            # The person may have edited it.
            purposes = _listed(element, "purpose") or [*policies.catalog.purposes]
            draft.change(element, {"id": ids[name], "purpose": purposes})
            if (circles := _listed(element, "circle")) and all(one.startswith(_CIRCLE_OF_ONE) for one in circles):
                members = sorted({user for one in circles for user in policy.circles[one]})
                draft.change(element, {"circle": (), "user": members})
                freed.update(circles)

    asks = [rule for rule in policy.rules if rule.effect is Effect.ASK]
    for ask, element in zip(asks, draft.root.findall(f"{{{NAMESPACE}}}Ask"), strict=True):
        if (user := _its_one(policies, policy, ask)) and not _would_outrank(policies, policy, ask, user, ids):
            draft.change(element, {"circle": (), "user": user})
            freed |= ask.circles
    drop_circles(draft, freed)
    return text if draft.text() == before else draft.text()


def drop_circles(draft: Draft, names: Collection[str]) -> None:
    """Those of them that are circles of one, and that no rule uses."""
    used = {name for element in draft.root.iterchildren(etree.Element) for name in _listed(element, "circle")}
    for name in set(map(composed, names)) - used:
        if name.startswith(_CIRCLE_OF_ONE) and (circle := draft.find("Circle", "name", name)) is not None:
            draft.remove(circle)


def _its_one(policies: Policies, policy: Policy, ask: Rule) -> str | None:
    """The user of the circle of one that is all that the Ask names."""
    if len(ask.circles) == 1:
        (circle,) = ask.circles
        if len(policy.circles[circle]) == 1:
            (user,) = policy.circles[circle]
            names = "|".join(map(re.escape, (user, *policies.catalog.earlier("user", user))))
            return user if re.fullmatch(f"{_CIRCLE_OF_ONE}(?:{names})(?::[0-9]+)?", circle) else None
    return None


def _would_outrank(policies: Policies, policy: Policy, ask: Rule, user: str, consents: Collection[str]) -> bool:
    """Whatever the other rule's groups, circles and conditions, since any of those can come to hold."""
    index = Index(policies.catalog)

    def reach(rule: Rule) -> tuple[int, int, int]:
        denies = rule.effect is Effect.DENY
        return index.purposes(rule), index.attributes(rule.read, with_sources=denies), index.attributes(rule.write)

    for other in policy.with_shadows():
        silenced = other.effect is Effect.DENY and not other.users and not other.final
        beaten = other.effect is Effect.PERMIT and user in other.users and other.id not in consents
        purposes, read, write = (ours & theirs for ours, theirs in zip(reach(ask), reach(other), strict=True))
        if (silenced or beaten) and purposes and (read or write):
            return True
    return False


def _listed(element: etree._Element, key: str) -> list[str]:
    return composed(element.get(key, "")).split()
