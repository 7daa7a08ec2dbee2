"""A yes "from now on", written into the person's own policy so that it takes effect and hides no Deny.

A rule that names a user silences those that do not, a Deny among them. So a yes names its user through a circle of
one, unless it has an Ask to get past; and then it names the user outright only where no Deny could be silenced.
"""

from collections.abc import Collection, Iterable
from copy import deepcopy
from itertools import count

from lxml import etree

from pdp.accents import composed
from pdp.errors import PolicyError
from pdp.xpacml.editing import Draft
from pdp.xpacml.index import ALL, Index, union
from pdp.xpacml.model import NAMESPACE, Effect, Policy, Rule
from pdp.xpacml.negotiation.consent import Yes
from pdp.xpacml.policies import Policies

_SOURCE = "policy"
_CIRCLE_OF_ONE = "only:"


class Inexpressible(ValueError):
    """No rule can say this yes safely. The message is for the person; `decide_with_consent` can still count the yes."""


def remember(policies: Policies, text: str, yes: Yes, rule_id: str) -> str:
    """The policy with a Permit for this yes. Raises Inexpressible, or PolicyError if the policy was not valid.

    Several rules may share a `rule_id`, which holds no white space.
    """
    policy = policies.compile_subject(text, _SOURCE).policy
    index, user, terms = Index(policies.catalog), composed(yes.user), yes.terms
    if terms.attribute not in index.attribute or terms.purpose not in index.purpose or not terms.recipient:
        raise Inexpressible("the catalog does not declare this attribute or purpose, or there is no recipient")
    permit = Rule(Effect.PERMIT, rule_id, "", 0, frozenset({terms.attribute}), purposes=frozenset({terms.purpose}))
    asks = [
        rule
        for rule in policy.rules
        if rule.effect is Effect.ASK
        and (not rule.users or user in rule.users)
        and terms.attribute in rule.read
        and _purposes(index, rule) & index.purpose[terms.purpose]
        and not rule.recipients.isdisjoint(terms.recipient)
    ]
    if asks:
        _refuse_to_meet(index, permit, _general_denials(policy), "it would overrule the Deny")
    draft = Draft(text)
    try:
        _unname(draft, policy, index, user, [rule for rule in asks if rule.users])
        who = {"user": user} if asks else {"circle": _circle_of_one(draft, user)}
        what = {"read": terms.attribute, "recipient": terms.recipient, "retention": terms.retention}
        draft.add("Permit", {"id": rule_id, **who, "purpose": terms.purpose, **what})
        policies.compile_subject(draft.text(), _SOURCE)
    except PolicyError as error:
        raise Inexpressible(f"the policy would not be valid: {error.problems[0].message}") from None
    return draft.text()


def forget(text: str, rule_id: str) -> str:
    """The policy without the Permits of this id. If the person has already taken them out, it is unchanged."""
    draft = Draft(text)
    circles: list[str] = []
    while (rule := draft.find("Permit", "id", rule_id)) is not None:
        circles += _listed(rule, "circle") or [""]
        draft.remove(rule)
    used = {name for element in draft.root.iterchildren(etree.Element) for name in _listed(element, "circle")}
    for name in set(circles) - used:
        if name.startswith(_CIRCLE_OF_ONE) and (circle := draft.find("Circle", "name", name)) is not None:
            draft.remove(circle)
    return draft.text() if circles else text


def give_way(policies: Policies, text: str, rule_ids: Collection[str]) -> str:
    """The policy, with no Permit of these ids silencing a Deny that has been written since.

    Such a Permit is pointed at its user's circle, where it no longer gets past an Ask either.
    """
    policy, index = policies.compile_subject(text, _SOURCE).policy, Index(policies.catalog)
    draft, denials, changed = Draft(text), _general_denials(policy), False
    permits = [rule for rule in policy.rules if rule.effect is Effect.PERMIT]
    for permit, element in zip(permits, draft.root.findall(f"{{{NAMESPACE}}}Permit"), strict=True):
        if permit.id in rule_ids and permit.users and any(_meet(index, permit, denial) for denial in denials):
            draft.change(element, {"user": (), "circle": [_circle_of_one(draft, one) for one in sorted(permit.users)]})
            changed = True
    return draft.text() if changed else text


def _unname(draft: Draft, policy: Policy, index: Index, user: str, asks: list[Rule]) -> None:
    """No Permit beats an Ask that names the same user, so have each Ask reach that user through their circle.

    That changes no decision, and so needs no undoing, unless the Ask silenced a Deny or beat a Permit that names them.
    """
    permits = [rule for rule in policy.rules if rule.effect is Effect.PERMIT and user in rule.users]
    written = [rule for rule in policy.rules if rule.effect is Effect.ASK]
    for ask, element in zip(written, draft.root.findall(f"{{{NAMESPACE}}}Ask"), strict=True):
        if ask not in asks:
            continue
        why = f"the Ask on line {ask.line} cannot give way without changing the effect of the rule"
        _refuse_to_meet(index, ask, [*_general_denials(policy), *permits], why)
        if others := [name for name in _listed(element, "user") if name != user]:
            for_others = deepcopy(element)
            draft.change(for_others, {"user": others})
            element.addprevious(for_others)
            for_others.tail = "\n  "
        draft.change(element, {"user": (), "circle": _circle_of_one(draft, user)})


def _general_denials(policy: Policy) -> list[Rule]:
    """Whatever their groups, circles and conditions, since any of those can come to hold."""
    return [rule for rule in policy.rules if rule.effect is Effect.DENY and not rule.users]


def _refuse_to_meet(index: Index, rule: Rule, others: Iterable[Rule], why: str) -> None:
    for other in others:
        if _meet(index, rule, other):
            raise Inexpressible(f"{why} on line {other.line}")


def _meet(index: Index, rule: Rule, other: Rule) -> bool:
    also_read = index.attributes(rule.read) & index.attributes(other.read, with_sources=other.effect is Effect.DENY)
    also_written = not rule.write.isdisjoint(other.write)
    return bool((also_read or also_written) and _purposes(index, rule) & _purposes(index, other))


def _purposes(index: Index, rule: Rule) -> int:
    covered = index.covered_by_deny if rule.effect is Effect.DENY else index.covered
    return union(covered, rule.purposes) if rule.purposes else ALL


def _circle_of_one(draft: Draft, user: str) -> str:
    """One that the person has since added somebody to will not do."""
    numbers = count(2)
    name = _CIRCLE_OF_ONE + user
    while (circle := draft.find("Circle", "name", name)) is not None:
        if _listed(circle, "members") == [user]:
            return name
        name = f"{_CIRCLE_OF_ONE}{user}:{next(numbers)}"
    draft.add("Circle", {"name": name, "members": user})
    return name


def _listed(element: etree._Element, key: str) -> list[str]:
    return composed(element.get(key, "")).split()
