"""Counterproposals. Rules only suggest which terms to try: what is offered is what a plain decision permitted."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

from pdp.xpacml.catalog import Catalog
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.model import Effect, Policy
from pdp.xpacml.negotiation.consent import acting_name
from pdp.xpacml.negotiation.messages import Terms
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Request
from pdp.xpacml.terms import RETENTION_WORDS, Retention, parse_retention

MAX_DURATIONS = 64

# What is tried for a XACML layer, whose limits cannot be read off its rules.
_LADDER = "P10Y P7Y P6Y P5Y P3Y P2Y P18M P1Y P6M P90D P60D P30D P14D P7D P1D"
_WHATEVER_THE_TERMS = ("identity", "purpose", "level")


def offers(policies: Policies, subject: SubjectPolicy, request: Request, asked: Terms) -> tuple[Terms, ...]:
    """The same attribute, then each coarser one; for each, more recipients before fewer, for as long as is allowed.

    An offer that an earlier one covers is left out: no service would take it, and it would only tell more.
    Each is made under all of its attribute's names, since the service has no catalog to match its fallbacks by.
    """
    catalog = policies.catalog
    found: dict[str, list[Terms]] = {
        name: [] for name in _forms(catalog, catalog.current("attribute", asked.attribute))
    }
    user = catalog.current("user", acting_name(request.requester))
    retentions = _retentions(policies, subject, parse_retention(asked.retention), found, user)
    hopeful = list(found)
    for recipients in _subsets(asked.recipient):
        for retention in retentions:
            tried = {name: Terms(name, asked.purpose, recipients, retention.text) for name in hopeful}
            fresh = [name for name in hopeful if not any(offer.covers(tried[name]) for offer in found[name])]
            if not fresh:
                continue
            tighter = replace(request, attributes=fresh, recipient=recipients, retention=retention.text)
            decision = policies.decide(tighter, subject)
            for name in decision.permitted:
                found[name].append(tried[name])
            hopeful = [name for name in hopeful if decision.denied.get(name) not in _WHATEVER_THE_TERMS]
    return tuple(
        replace(offer, attribute=name)
        for form, of_one_form in found.items()
        for offer in of_one_form
        for name in sorted((form, *catalog.earlier("attribute", form)), key=lambda name: name != asked.attribute)
    )


def _forms(catalog: Catalog, attribute: str) -> list[str]:
    """Each form comes before its own coarser forms, and otherwise in the catalog's order."""
    coarser: dict[str | None, list[str]] = {}
    for each in catalog.attributes.values():
        coarser.setdefault(each.coarsens, []).append(each.name)
    forms = [attribute]
    for name in forms:
        forms.extend(coarser.get(name, ()))
    return forms


def _subsets(recipients: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for size in range(len(recipients), 0, -1):
        yield from combinations(recipients, size)


def _retentions(
    policies: Policies, subject: SubjectPolicy, asked: Retention, forms: Collection[str], user: str
) -> list[Retention]:
    """Longest first. The longest that is permitted is the claim's own, or else the limit of some grant."""
    limits: list[Retention] = []
    for layer in subject.policy, policies.organization, policies.regulation:
        if isinstance(layer, Policy):
            limits += [
                rule.retention
                for rule in layer.rules
                if rule.retention
                and rule.effect in (Effect.PERMIT, Effect.CONSENT)
                and (not rule.users or user in rule.users)
                and not rule.read.isdisjoint(forms)
            ]
        elif layer is not None:
            limits += map(parse_retention, _LADDER.split())
    by_days: dict[int, Retention] = {}
    for limit in limits:
        if limit.days is not None and asked.allows(limit):
            by_days.setdefault(limit.days, limit)
    durations = [by_days[days] for days in sorted(by_days, reverse=True)[:MAX_DURATIONS]]
    words = filter(asked.allows, map(parse_retention, reversed(RETENTION_WORDS)))
    return list(dict.fromkeys([asked, *durations, *words]))
