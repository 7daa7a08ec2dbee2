"""A yes "from now on": a Consent in the person's own policy, and nowhere else."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

from pdp.errors import PolicyError
from pdp.xpacml import names
from pdp.xpacml.analysis.diagram import Region, TooLarge
from pdp.xpacml.analysis.meaning import Meaning
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.analysis.space import Space
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.editing import Draft
from pdp.xpacml.index import union
from pdp.xpacml.model import ANY_NOTICE, NAMESPACE, Effect, Rule
from pdp.xpacml.negotiation.consent import Yes, as_rule
from pdp.xpacml.negotiation.messages import in_order
from pdp.xpacml.negotiation.migrating import drop_circles
from pdp.xpacml.policies import Policies

_SOURCE = "policy"


class Inexpressible(ValueError):
    """The yes has a name that the policy cannot hold. The message is for the person."""


def remember(policies: Policies, text: str, yes: Yes, rule_id: str) -> str:
    """The policy with a Consent for this yes. Raises Inexpressible, or PolicyError if the policy was not valid.

    Yeses may share a `rule_id`, which holds no white space. Those that differ only in the attribute share an element.
    """
    policies.compile_subject(text, _SOURCE)
    if (rule := as_rule(policies.catalog, yes)) is None:
        raise Inexpressible("the attribute, the purpose, a recipient or the retention is missing or unknown")
    (user,) = rule.users
    # Only `requester` can hold a name with a space or a comma. No identity has such a name.
    listable = user.split() == [user] and not names.fault(user)
    who = {"user": user, "requester": rule.requester} if listable or yes.requester != yes.user else {"requester": user}
    who = {key: name for key, name in who.items() if name is not None}
    terms = {"purpose": [*rule.purposes], "read": [*rule.read], "recipient": [*in_order(rule.recipients)]}
    terms["retention"] = [yes.terms.retention]
    if rule.notice > 1:
        terms["notice"] = [str(rule.notice)]
    wanted = {"id": rule_id, **who, **{key: " ".join(words) for key, words in terms.items()}}
    draft = Draft(text)
    try:
        for element in draft.root.iterchildren(f"{{{NAMESPACE}}}Consent"):
            if not len(element) and dict(element.items()) | {"read": wanted["read"]} == wanted:
                draft.change(element, {"read": [*dict.fromkeys([*element.get("read", "").split(), *rule.read])]})
                break
        else:
            element = draft.add("Consent", {"id": rule_id, "user": who.get("user", ())})
            if "requester" in who:
                element.set("requester", who["requester"])
            draft.change(element, terms)
        policies.compile_subject(draft.text(), _SOURCE)
    except PolicyError as error:
        raise Inexpressible(f"the policy would not be valid: {error.problems[0].message}") from None
    except ValueError:
        raise Inexpressible("the requester's name holds a character that XML cannot") from None
    return draft.text()


def forget(text: str, rule_id: str) -> str:
    """The policy without the Consents of this id, or the Permits that once stood for them. It may have none."""
    draft = Draft(text)
    gone = []
    for tag in "Consent", "Permit":
        while (rule := draft.find(tag, "id", rule_id)) is not None:
            gone.append(rule)
            draft.remove(rule)
    drop_circles(draft, {name for rule in gone for name in rule.get("circle", "").split()})
    return draft.text() if gone else text


def consents(subject: SubjectPolicy) -> dict[str, tuple[Rule, ...]]:
    """The policy's Consents by id, in its order."""
    found: dict[str, list[Rule]] = {}
    for rule in subject.policy.rules:
        if rule.effect is Effect.CONSENT:
            found.setdefault(rule.id, []).append(rule)
    return {name: tuple(rules) for name, rules in found.items()}


def wholly_denied(
    policies: Policies, subject: SubjectPolicy, *, now: datetime, groups: Mapping[str, Collection[str]] | None = None
) -> set[str]:
    """The ids of the Consents of which the rest of the policy refuses every use, from now on.

    `groups` has, by a Consent's id, those that its requester signs in with; without them, it could be in any or none.
    Of a policy that is too large to work through, none is named.
    """
    given = consents(subject)
    if not given or not any(rule.effect is Effect.DENY or rule.only for rule in subject.policy.rules):
        return set()
    policy, moment = subject.policy, int(now.timestamp())
    side = Side(policies.catalog, policies.identities, subject=policy)
    try:
        space = Space([side], moment, moment)
        meaning = Meaning(space, side, space.indexes[0])
        refused, denied = meaning.word(policy).refuse, set()
        for name, rules in given.items():
            timeless = (replace(rule, notice=ANY_NOTICE) for rule in rules)
            uses = meaning.admitted & space.diagram.union(meaning.applies(rule, policy) for rule in timeless)
            if groups and name in groups:
                uses &= _stating(space, {policies.catalog.current("group", one) for one in groups[name]})
            if uses and uses <= refused:
                denied.add(name)
    except TooLarge:
        return set()
    return denied


def _stating(space: Space, groups: Collection[str]) -> Region:
    """The requests that state these groups and no others, and those with an identity, which has its own."""
    membership = space.indexes[0].membership
    held = union(membership, membership.keys() & groups)
    return ~space.without_identity | space.diagram.intersection(
        ~space.stating(name) if membership[name] & ~held else space.stating(name) for name in space.groups
    )
