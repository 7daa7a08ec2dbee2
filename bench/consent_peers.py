"""Workload A in each peer's fastest form that we found.

None of them decides several attributes at once, so a request is five of their decisions. All get help that Sayso does
not: the purposes' needs and the organization's rules are merged ahead of time, the hour of the day is worked out for
them, and they give a bare yes or no, without the refusing layer or an expiry.
"""

import json
from collections.abc import Sequence
from typing import Any

import casbin
import cedarpy
import vakt
from casbin.model import FastModel
from vakt.rules import Eq, In

from bench import consent
from bench.consent import Access
from bench.timing import Contender


def _chosen(access: Access, answers: Sequence[bool]) -> list[str]:
    return [name for name, yes in zip(access.attributes, answers, strict=True) if yes]


_CEDAR = """
permit (principal, action, resource)
when { resource.hasTag(context.key) && resource.getTag(context.key).contains(context.hour) };
"""
_CEDAR_WITH_USERS = """
permit (principal, action, resource)
when {
  if resource.hasTag(context.own) then resource.getTag(context.own).contains(context.hour)
  else resource.hasTag(context.key) && resource.getTag(context.key).contains(context.hour)
};
"""


def cedar(people: int, *, named: bool = False) -> Contender:
    """One policy, with consent as entity data: a person has a tag for each thing permitted, which lists its hours.

    The policy and entities are parsed ahead, contexts are already JSON, and a request's five decisions are one batch.
    A user whom a rule names has tags of their own, in which their group's rules are already merged.
    """

    def entity(person: int) -> dict[str, object]:
        tags: dict[str, set[int]] = {}
        ranked = sorted(consent.effective(person, named), key=lambda one: (bool(one[0].user), not one[0].permits))
        for rule, attributes, opens, closes in ranked:
            for name in attributes:
                general = tags.get(f"{rule.group} {rule.purpose} {name}", ())
                hours = tags.setdefault(f"{rule.user or rule.group} {rule.purpose} {name}", set(general))
                (hours.update if rule.permits else hours.difference_update)(range(opens, closes))
        uid = {"type": "Person", "id": consent.subject(person)}
        return {"uid": uid, "attrs": {}, "parents": [], "tags": {key: sorted(hours) for key, hours in tags.items()}}

    def ask(access: Access) -> list[dict[str, object]]:
        return [
            {
                "principal": {"type": "User", "id": access.user},
                "action": {"type": "Action", "id": "read"},
                "resource": {"type": "Person", "id": access.subject},
                "context": json.dumps(
                    {"key": f"{access.group} {access.purpose} {name}", "hour": access.time.hour}
                    | ({"own": f"{access.user} {access.purpose} {name}"} if named else {})
                ),
            }
            for name in access.attributes
        ]

    policies = cedarpy.PolicySet.from_str(_CEDAR_WITH_USERS if named else _CEDAR)
    entities = cedarpy.Entities.from_json_str(json.dumps([entity(person) for person in range(people)]))
    return Contender(
        ask,
        lambda batch: cedarpy.is_authorized_batch(batch, policies, entities),
        lambda access, results: _chosen(access, [result.allowed for result in results]),
    )


_CASBIN = """
[request_definition]
r = person, key, hour
[policy_definition]
p = person, key, opens, closes, eft
[policy_effect]
e = some(where (p.eft == allow)) && !some(where (p.eft == deny))
[matchers]
m = r.key == p.key && p.opens <= r.hour && r.hour < p.closes
"""


def pycasbin(people: int) -> Contender:
    """FastEnforcer, indexed by the person and by what is asked, so that it tries only the lines that can match."""
    model = FastModel([0, 1])
    model.load_model_from_text(_CASBIN)
    enforcer = casbin.FastEnforcer(model, cache_key_order=[0, 1])
    lines = model.model["p"]["p"].policy  # filled as an adapter fills it: `add_policy` takes quadratic time
    for person in range(people):
        for rule, attributes, opens, closes in consent.effective(person):
            terms = f"{opens:02}", f"{closes:02}", "allow" if rule.permits else "deny"
            for name in attributes:
                lines.append([consent.subject(person), f"{rule.group} {rule.purpose} {name}", *terms])

    def ask(access: Access) -> list[tuple[str, str, str]]:
        hour = f"{access.time.hour:02}"
        return [(access.subject, f"{access.group} {access.purpose} {name}", hour) for name in access.attributes]

    return Contender(ask, lambda batch: [enforcer.enforce(*one) for one in batch], _chosen)


class _ByPerson:
    """The part of vakt's Storage that a Guard uses."""

    def __init__(self, policies: dict[str, list[vakt.Policy]]) -> None:
        self._policies = policies

    def find_for_inquiry(self, inquiry: vakt.Inquiry, checker: Any = None) -> list[vakt.Policy]:
        return self._policies[inquiry.context["person"]]


def vakt_guard(people: int) -> Contender:
    """A storage that looks the person's five policies up, and the check that writes no log."""

    def policies(person: int) -> list[vakt.Policy]:
        return [
            vakt.Policy(
                f"{person}.{number}",
                effect=vakt.ALLOW_ACCESS if rule.permits else vakt.DENY_ACCESS,
                actions=[Eq(rule.purpose)],
                subjects=[Eq(rule.group)],
                resources=[In(*attributes)],
                context={"hour": In(*range(opens, closes))} if rule.hours else {},
            )
            for number, (rule, attributes, opens, closes) in enumerate(consent.effective(person))
        ]

    def ask(access: Access) -> list[vakt.Inquiry]:
        context = {"person": access.subject, "hour": access.time.hour}
        return [vakt.Inquiry(name, access.purpose, access.group, context) for name in access.attributes]

    guard = vakt.Guard(_ByPerson({consent.subject(one): policies(one) for one in range(people)}), vakt.RulesChecker())
    return Contender(ask, lambda batch: list(map(guard.is_allowed_check, batch)), _chosen)
