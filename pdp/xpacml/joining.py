"""Make one policy of two that are the same person's.

What either refused by a Deny or a shadow is refused, and what either asked about is not permitted without a yes.
Otherwise it permits what either did, as far as the language can say so. Rules keep their ids.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from zoneinfo import ZoneInfo

from lxml import etree

from pdp.xpacml import rezoning
from pdp.xpacml.conditions import DAYS, EVERY_DAY, Condition, Hours, Network, Place, Timed, Valid
from pdp.xpacml.editing import Draft
from pdp.xpacml.guarding import Guard
from pdp.xpacml.model import NAMESPACE, Effect, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.reading.conditions import parse_zone
from pdp.xpacml.terms import OURS

_RULES = [f"{{{NAMESPACE}}}{effect.value}" for effect in Effect]
_CIRCLE_BITS = {"friends": slice(2, 4), "providers": slice(4, 6)}


class _Side:
    """A policy's `rules` as they are to be, each with the element that it was `written` as, if there is one."""

    def __init__(self, policies: Policies, text: str) -> None:
        self.draft, catalog = Draft(text), policies.catalog
        self.circles = policies.compile_subject(text, "policy").policy.circles
        stated = self.draft.root.get("timezone")
        self.zone = parse_zone(stated.strip()) if stated else catalog.timezone
        without_bits, self.bits = Draft(text), dict[str, etree._Element]()
        for element in without_bits.root.findall(f"{{{NAMESPACE}}}Bits"):
            without_bits.remove(element)
        for name in catalog.attributes:
            for spelling in catalog.names("attribute", name):
                if (found := self.draft.find("Bits", "attribute", spelling)) is not None:
                    self.bits[name] = found
        elements = list(self.draft.root.iterchildren(*_RULES))
        read = policies.compile_subject(without_bits.text(), "policy").policy.rules
        self.rules = [
            replace(rule, id=rule.id if "id" in element.attrib else "", line=0)
            for rule, element in zip(read, elements, strict=True)
        ]
        self.written = list(zip(self.rules, elements, strict=True))
        self.timed = any(isinstance(one, Timed) for rule in self.rules for one in rule.conditions)


def join(policies: Policies, first: str, second: str, *, now: int) -> str:
    """Of two valid texts. The first keeps its comments, its circles' names and, if it states a time, its zone."""
    if first == second:
        return first
    ours, theirs = _Side(policies, first), _Side(policies, second)
    draft, every = ours.draft, policies.catalog.every_attribute
    names = _bring_circles(ours, theirs)
    guard = Guard(policies, {**ours.circles, **{names[name]: members for name, members in theirs.circles.items()}})
    theirs.rules = [replace(rule, circles=frozenset(map(names.__getitem__, rule.circles))) for rule in theirs.rules]
    if theirs.timed and theirs.zone != ours.zone:
        if ours.timed:
            theirs.rules = _rezoned(guard, theirs, ours.zone, now)
        else:
            draft.root.set("timezone", theirs.zone.key)
    added = _bring_bits(ours, theirs, names)

    one, other = ours.rules, theirs.rules
    one, other = ([guard.finalized(no, own, rival) for no in own] for own, rival in ((one, other), (other, one)))
    joined = []
    for own, rival in (one, other), (other, one):
        for piece in (piece for rule in own for piece in guard.narrowed(rule, rival)):
            noes = list(guard.restated(piece, rival))
            # What the catalog gains must not be within a `*` and outside the noes that guard it.
            joined += [_listed(piece, noes), *noes]

    wanted = {_spelt(rule, every): rule for rule in (*joined, *added)}
    for rule, element in ours.written:
        if wanted.pop(_spelt(rule, every), None) is None:
            draft.remove(element)
    for rule in wanted.values():
        _write(draft, rule, every)
    return draft.text()


def _bring_circles(ours: _Side, theirs: _Side) -> dict[str, str]:
    """The name that each of theirs goes by from now on."""
    names: dict[str, str] = {}
    for name, members in theirs.circles.items():
        new = name
        if ours.circles.get(name, members) != members:
            numbered = (f"{name[:240]}-{number}" for number in count(2))
            new = next(one for one in numbered if one not in (*ours.circles, *theirs.circles, *names.values()))
        names[name] = new
        if members and new not in ours.circles:
            ours.draft.add("Circle", {"name": new, "members": sorted(members)})
    return names


def _bring_bits(ours: _Side, theirs: _Side, names: Mapping[str, str]) -> list[Rule]:
    """A bit that either has switched off is off. Returns Permits for those that are about a renamed circle."""
    permits = []
    for name, element in theirs.bits.items():
        value = element.get("value", "").strip()
        if name in ours.bits:
            pairs = zip(value, ours.bits[name].get("value", "").strip(), strict=True)
            value = "".join(bit if bit == same else "-" for bit, same in pairs)
        kept = list(value)
        for circle, place in _CIRCLE_BITS.items():
            if names[circle] != circle and value[place] != "--":
                read, write = (frozenset({name} if bit in value[place] else ()) for bit in "rw")
                if theirs.circles[circle]:
                    permits.append(Rule(Effect.PERMIT, "", "", 0, read, write, circles=frozenset({names[circle]})))
                if name not in ours.bits:
                    kept[place] = "--"
        if name in ours.bits:
            ours.bits[name].set("value", "".join(kept))
        else:
            ours.draft.add("Bits", {"attribute": name, "value": "".join(kept)})
    return permits


def _rezoned(guard: Guard, side: _Side, zone: ZoneInfo, now: int) -> list[Rule]:
    """An Ask that names a user silences more as it grows, so the policy is guarded against its own."""
    least, most = rezoning.distances(side.zone, zone, now)
    rules = [rezoning.rezoned(rule, zone, least, most) for rule in side.rules]
    exact = [rezoning.rezoned(replace(rule, effect=Effect.PERMIT), zone, least, most) for rule in side.rules]
    grown = [one for one, same in zip(rules, exact, strict=True) if one.conditions != same.conditions]
    rest = [rule for rule in rules if rule.effect is not Effect.ASK]
    return [*rules, *(no for ask in grown if ask.effect is Effect.ASK for no in guard.restated(ask, rest))]


def _listed(grant: Rule, noes: Sequence[Rule]) -> Rule:
    def unless_covered(names: frozenset[str], refused: Sequence[frozenset[str]]) -> frozenset[str]:
        return frozenset(iter(names)) if any(some and some is not names for some in refused) else names

    if grant.only:  # its shadow must go on covering everything
        return grant
    read = unless_covered(grant.read, [no.read for no in noes])
    return replace(grant, read=read, write=unless_covered(grant.write, [no.write for no in noes]))


def _spelt(rule: Rule, every: frozenset[str]) -> tuple[Rule, bool, bool]:
    """A `*` equals a list of all attributes, but only until the catalog grows."""
    return rule, rule.read is every, rule.write is every


def _write(draft: Draft, rule: Rule, every: frozenset[str]) -> None:
    read, write = (["*"] if names is every else sorted(names) for names in (rule.read, rule.write))
    element = draft.add(rule.effect.value, {})
    # These two are taken letter for letter, and may hold what a list cannot.
    element.attrib.update({key: text for key, text in (("id", rule.id), ("requester", rule.requester)) if text})
    terms = {
        "user": sorted(rule.users),
        "group": sorted(rule.groups),
        "circle": sorted(rule.circles),
        "purpose": sorted(rule.purposes),
        **({"modify": read} if read == write else {"read": read, "write": write}),
        "recipient": [] if rule.effect is Effect.DENY or rule.recipients == OURS else sorted(rule.recipients),
        "retention": [rule.retention.text] if rule.retention else [],
        "notice": [str(rule.notice)] * (rule.notice != 1),
        "final": ["true"] * rule.final,
        "only": ["true"] * rule.only,
    }
    draft.change(element, terms)
    for condition in rule.conditions:
        draft.add(type(condition).__name__, _stated(condition), element)


def _stated(condition: Condition) -> Mapping[str, str | Sequence[str]]:
    match condition:
        case Hours(opens, closes, days):
            start, end = (f"{seconds // 3600:02}:{seconds // 60 % 60:02}" for seconds in (opens, closes))
            return {"from": start, "to": end, "days": [] if days == EVERY_DAY else [DAYS[day] for day in sorted(days)]}
        case Valid(first, last):
            return {key: day.isoformat() for key, day in (("from", first), ("until", last)) if day}
        case Network(networks):
            return {"cidr": [str(network) for network in networks]}
        case Place(names):
            return {"name": sorted(names)}
    return {"fact": condition.fact}
