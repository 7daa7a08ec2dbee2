"""A rule as the fields of a form, and back.

Only a field that the person changed is written. So an id, a comment, a network, a second window of hours, and
whatever else the form has no field for, all stay as they were written.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date

from lxml import etree

from pdp.accents import composed
from pdp.xpacml import Catalog, Policies
from pdp.xpacml.clock import DAY
from pdp.xpacml.conditions import DAYS
from pdp.xpacml.editing import Draft
from pdp.xpacml.model import NAMESPACE, Policy, Rule
from pdp.xpacml.terms import RECIPIENTS
from pep.base.errors import InvalidInput, NotFound
from pep.portal.language import _, all_of
from pep.portal.phrases import Phrases, clock_time

EFFECTS = ("Permit", "Ask", "Deny")
NAMED = "named"

_TRUE = ("true", "1")
_WHO = ("user", "group", "circle")
_RETENTIONS = ("no-retention", "P30D", "P90D", "P6M", "P1Y", "P5Y", "stated-purpose", "legal-requirement")
_WHOLE_DAY = ("00:00", "24:00")


@dataclass(frozen=True, slots=True)
class Fields:
    """Each is as the XML has it. `who` is empty, NAMED, or `group:` or `circle:` and a list.

    `only`, `final` and `asked_for` start as what the words "only at", "never" and "ask me" mean, for when the rule
    comes to need them. `asked_for` is the `recipient` of an Ask.
    """

    effect: str = "Permit"
    who: str = ""
    users: frozenset[str] = frozenset()
    read: frozenset[str] = frozenset()
    write: frozenset[str] = frozenset()
    purpose: str = ""
    days: str = ""
    opens: str = "00:00"
    closes: str = "24:00"
    fact: str = ""
    place: str = ""
    first: str = ""
    last: str = ""
    retention: str = ""
    recipient: str = ""
    asked_for: str = "*"
    final: bool = True
    only: bool = True


def elements(draft: Draft) -> list[etree._Element]:
    return list(draft.root.iterchildren(*(_tag(effect) for effect in (*EFFECTS, "Consent"))))


def element_at(draft: Draft, place: int) -> etree._Element:
    if place >= len(found := elements(draft)):
        raise NotFound("there is no such rule")
    return found[place]


def written(policies: Policies, text: str) -> tuple[Rule, ...]:
    """The rule of each of `elements`, without those that Bits stand for."""
    draft = Draft(text)
    for bits in draft.root.findall(_tag("Bits")):
        draft.remove(bits)
    return policies.compile_subject(draft.text(), "policy").policy.rules


def content(rule: Rule) -> Rule:
    """What it says, wherever it stands."""
    return replace(rule, id="", file="", line=0)


def fields_of(element: etree._Element) -> Fields:
    def stated(key: str, child: str | None = None) -> str:
        holder = element if child is None else element.find(_tag(child))
        return "" if holder is None else " ".join(composed(holder.get(key, "")).split())

    listed = next((f"{kind}:{stated(kind)}" for kind in ("group", "circle") if stated(kind)), "")
    effect = etree.QName(element).localname
    return Fields(
        effect=effect,
        who=NAMED if stated("user") else listed,
        users=frozenset(stated("user").split()),
        read=frozenset(f"{stated('read')} {stated('modify')}".split()),
        write=frozenset(f"{stated('write')} {stated('modify')}".split()),
        purpose=stated("purpose"),
        days=stated("days", "Hours"),
        opens=stated("from", "Hours") or _WHOLE_DAY[0],
        closes=stated("to", "Hours") or _WHOLE_DAY[1],
        fact=stated("fact", "While"),
        place=stated("name", "Place"),
        first=stated("from", "Valid"),
        last=stated("until", "Valid"),
        retention=stated("retention"),
        recipient="" if effect == "Ask" else stated("recipient"),
        asked_for=stated("recipient") if effect == "Ask" else "*",
        final=stated("final") in _TRUE or effect != "Deny",
        only=stated("only") in _TRUE or not _is_limited(element),
    )


def beyond_the_form(rule: Rule, say: Phrases) -> list[str]:
    """The form has the first condition of each kind, and no network."""
    seen, others = {"Network"}, []
    for condition in rule.conditions:
        if (kind := type(condition).__name__) in seen:
            others.append(say.condition(condition))
        seen.add(kind)
    return others


def can_write(element: etree._Element, offered: Mapping[str, Collection[str]]) -> bool:
    """Whether a new rule from these lists could say all that this one does, with no id, comment or condition lost."""
    stated, kinds = fields_of(element), [child.tag for child in element]
    in_fields = len(set(kinds)) == len(kinds) and set(kinds) <= set(map(_tag, ("Hours", "Valid", "While", "Place")))
    in_lists = all(getattr(stated, name) in values for name, values in offered.items())
    return in_fields and in_lists and "id" not in element.attrib


def options(policy: Policy, stated: Fields, say: Phrases) -> dict[str, dict[str, str]]:
    """For each drop-down list, its labels by value. What the rule says now is always among them."""

    def listing(first: str, usual: Collection[str], now: str, label: Callable[[list[str]], str]) -> dict[str, str]:
        return {"": first} | {value: label(value.split()) for value in (*usual, now) if value}

    def who(words: list[str]) -> str:
        kind, _colon, first = words[0].partition(":")
        names = [first, *words[1:]]
        if kind == NAMED:
            return _("Somebody by name")
        return all_of(say.labels("groups", names) if kind == "group" else map(say.circle, names))

    catalog = say.catalog
    circles = [f"circle:{name}" for name in policy.circles]
    times = {clock_time(seconds) for seconds in range(0, DAY + 1, 1800)}
    recipients = [" ".join(RECIPIENTS[:count]) for count in (2, 3, 4)]
    return {
        "who": listing(_("Anyone"), [*(f"group:{name}" for name in catalog.groups), *circles, NAMED], stated.who, who),
        "purpose": listing(
            _("Any purpose"), catalog.purposes, stated.purpose, lambda v: all_of(say.labels("purposes", v))
        ),
        "days": listing(
            _("Every day"),
            ["mon tue wed thu fri", "sat sun", *DAYS],
            stated.days,
            lambda v: say.days(map(DAYS.index, v)),
        ),
        "opens": {time: time for time in sorted(times - {_WHOLE_DAY[1]} | {stated.opens})},
        "closes": {time: time for time in sorted(times - {_WHOLE_DAY[0]} | {stated.closes})},
        "fact": listing(_("Always"), catalog.facts, stated.fact, lambda v: say.label("facts", v[0])),
        "place": listing(_("Anywhere"), catalog.places, stated.place, lambda v: all_of(say.labels("places", v))),
        "retention": listing(_("No limit"), _RETENTIONS, stated.retention, lambda v: _upper(say.retention(v[0]))),
        "recipient": listing(
            _("Not passed on"),
            recipients,
            stated.recipient,
            lambda v: _upper(say.recipients(RECIPIENTS if "*" in v else v)),
        ),
        "asked_for": {"*": _("Whoever would get it")}
        | listing(
            _("Only if it is not passed on"),
            recipients,
            stated.asked_for.replace("*", ""),
            lambda v: _("Only on the terms “%(terms)s”", terms=say.recipients(v)),
        ),
    }


def check(fields: Fields, offered: Mapping[str, Collection[str]], catalog: Catalog) -> None:
    """Raises InvalidInput, in the person's words."""
    in_lists = fields.effect in EFFECTS and all(getattr(fields, name) in values for name, values in offered.items())
    if not (in_lists and fields.read | fields.write <= catalog.every_attribute | {"*"}):
        raise InvalidInput(_("One of your choices is no longer on offer. Check them and try again."))
    if not (fields.read or fields.write):
        raise InvalidInput(_("Tick at least one kind of data."))
    if bool(fields.users) != (fields.who == NAMED):
        raise InvalidInput(_("To name somebody, choose “Somebody by name”, and pick them or give their user name."))
    if fields.opens == fields.closes:
        raise InvalidInput(_("The hours start and end at the same time. For the whole day, choose 00:00 to 24:00."))
    try:
        dates = [date.fromisoformat(text) for text in (fields.first, fields.last) if text]
    except ValueError:
        raise InvalidInput(_("Write dates as year, month and day, such as 2030-06-30.")) from None
    if dates != sorted(dates):
        raise InvalidInput(_("The last day is before the first."))


def apply(draft: Draft, element: etree._Element | None, new: Fields, catalog: Catalog) -> None:
    """For fields that passed `check`. With no `element`, the rule is added."""
    old = Fields() if element is None else fields_of(element)
    element = draft.add(new.effect, {}) if element is None else element
    was_limited = _is_limited(element)
    element.tag = _tag(new.effect)
    if new.effect == "Deny":  # it holds on any terms
        new = replace(new, retention="", recipient="")
    old, new = (replace(one, recipient=one.asked_for) if one.effect == "Ask" else one for one in (old, new))

    def changed(*names: str) -> bool:
        return any(getattr(old, name) != getattr(new, name) for name in names)

    def ordered(names: frozenset[str]) -> list[str]:
        return ["*"] if "*" in names else [name for name in catalog.attributes if name in names]

    if changed("who", "users"):
        kind, _colon, listed = new.who.partition(":")
        who = {"user": sorted(new.users)} if kind == NAMED else {kind: listed.split()}
        draft.change(element, {key: who.get(key, ()) for key in _WHO})
    if changed("read", "write"):
        draft.change(element, {"read": ordered(new.read), "write": ordered(new.write), "modify": ()})
    for key in filter(changed, ("purpose", "recipient", "retention")):
        draft.change(element, {key: getattr(new, key).split()})
    if changed("days", "opens", "closes"):
        always = not new.days and (new.opens, new.closes) == _WHOLE_DAY
        _condition(draft, element, "Hours", {} if always else {"from": new.opens, "to": new.closes, "days": new.days})
    if changed("first", "last"):
        _condition(draft, element, "Valid", {"from": new.first, "until": new.last})
    if changed("fact"):
        _condition(draft, element, "While", {"fact": new.fact})
    if changed("place"):
        _condition(draft, element, "Place", {"name": new.place})
    # An `only` with nothing to limit is kept where somebody wrote it so, and is otherwise never written.
    has_sense = _is_limited(element) or (not was_limited and _has(element, "only"))
    forces = {"final": new.final and new.effect == "Deny", "only": new.only and new.effect == "Permit" and has_sense}
    for key, wanted in forces.items():
        if wanted != _has(element, key) or (changed("effect") and not wanted):
            draft.change(element, {key: "true" if wanted else ()})


def _is_limited(rule: etree._Element) -> bool:
    """Whether it is a Permit for some times, places or terms."""
    has_conditions = next(rule.iterchildren(etree.Element), None) is not None
    return rule.tag == _tag("Permit") and (has_conditions or "retention" in rule.attrib)


def _has(rule: etree._Element, key: str) -> bool:
    return rule.get(key, "").strip() in _TRUE


def _condition(draft: Draft, rule: etree._Element, tag: str, stated: Mapping[str, str]) -> None:
    element, lists = rule.find(_tag(tag)), {key: value.split() for key, value in stated.items()}
    if any(lists.values()):
        draft.change(draft.add(tag, {}, rule) if element is None else element, lists)
    elif element is not None:
        draft.remove(element)


def _tag(name: str) -> str:
    return f"{{{NAMESPACE}}}{name}"


def _upper(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:]
