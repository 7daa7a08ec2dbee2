"""Rules, conditions, terms and times in a person's words and language. All of it is text, and never markup."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, cast
from zoneinfo import ZoneInfo

from babel.dates import format_date, get_day_names

from pdp.xpacml import Catalog, catalog
from pdp.xpacml.clock import DAY
from pdp.xpacml.conditions import EVERY_DAY, Condition, Hours, Network, Place, Valid
from pdp.xpacml.model import Effect, Rule
from pdp.xpacml.terms import OURS, RECIPIENTS, parse_retention
from pep.portal import language
from pep.portal.language import N_, _, all_of, any_of, ngettext

Kind = Literal["attributes", "groups", "purposes", "places", "facts", "users", "categories"]

_MOST_SPELT_OUT = 10  # attributes, beyond which a whole category goes by its name
_CIRCLES = {"friends": N_("Your friends"), "providers": N_("Your providers")}
_PRESETS = {"strict": N_("Strict"), "balanced": N_("Balanced"), "open": N_("Open"), "default": N_("Standard")}
_METHODS = {
    "online": N_("online"),
    "paper": N_("on paper"),
    "phone": N_("by phone"),
    "in-person": N_("in person"),
    "import": N_("from the organization's earlier records"),
}
_RECIPIENTS = {
    "ours": N_("those who work for them"),
    "delivery": N_("delivery services"),
    "same": N_("partners with the same privacy rules"),
    "other-recipient": N_("partners with other privacy rules"),
    "unrelated": N_("unrelated companies"),
    "public": N_("the public"),
}
_RETENTIONS = {
    "no-retention": N_("not kept"),
    "stated-purpose": N_("kept as long as the purpose needs"),
    "legal-requirement": N_("kept as long as the law requires"),
    "business-practices": N_("kept as long as their own practice says"),
    "indefinitely": N_("kept with no time limit"),
}
_BASES = {
    "consent": N_("This needs your consent, which you can withdraw."),
    "contract": N_("This is part of a contract with you. You can object."),
    "legitimate-interest": N_("This is in the organization's legitimate interest. You can object."),
    "public-task": N_("This is a task in the public interest. You can object."),
    "vital-interest": N_("This protects somebody's life. You can object."),
    "legal-obligation": N_("The law requires this. You cannot object."),
}
_RULES = {
    (Effect.PERMIT, "read"): N_("%(who)s may see %(what)s."),
    (Effect.PERMIT, "write"): N_("%(who)s may change %(what)s."),
    (Effect.PERMIT, "both"): N_("%(who)s may see and change %(what)s."),
    (Effect.ASK, "read"): N_("%(who)s must ask you before seeing %(what)s."),
    (Effect.ASK, "write"): N_("%(who)s must ask you before changing %(what)s."),
    (Effect.ASK, "both"): N_("%(who)s must ask you before seeing or changing %(what)s."),
    (Effect.DENY, "read"): N_("%(who)s may not see %(what)s."),
    (Effect.DENY, "write"): N_("%(who)s may not change %(what)s."),
    (Effect.DENY, "both"): N_("%(who)s may not see or change %(what)s."),
}
_NOBODY = {
    "read": N_("Nobody may see %(what)s."),
    "write": N_("Nobody may change %(what)s."),
    "both": N_("Nobody may see or change %(what)s."),
}
_REFUSALS = {
    "identity": N_("They could not act in that role."),
    "purpose": N_("The purpose does not need it."),
    "level": N_("They are not cleared for data this sensitive."),
    "regulation": N_("The law rules it out."),
    "organization": N_("The organization rules it out."),
    "subject": N_("You have not allowed it."),
    "owner": N_("It is not open to you."),
    "unmapped": N_("It is not something that is held here."),
    "service-type-not-covered": N_("Your rules do not cover this kind of service."),
}


@dataclass(frozen=True, slots=True)
class Statement:
    """Whole sentences, and the phrases that narrow them. `unmet` are those that fail in the case at hand."""

    text: str
    limits: tuple[str, ...] = ()
    tone: str = ""
    unmet: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Phrases:
    """`services` has the name of each registered service, by its user."""

    catalog: Catalog
    zone: ZoneInfo
    services: Mapping[str, str]

    def label(self, kind: Kind, name: str) -> str:
        """History may name what the catalog no longer has."""
        declared = getattr(self.catalog, kind).get(self._current(kind, name))
        return declared.label if declared else name

    def labels(self, kind: Kind, names: Collection[str]) -> list[str]:
        declared, names = getattr(self.catalog, kind), {self._current(kind, name) for name in names}
        known = [one.label for name, one in declared.items() if name in names]
        return known + sorted(set(names).difference(declared))

    def _current(self, kind: Kind, name: str) -> str:
        return self.catalog.current(cast(catalog.Kind, kind.removesuffix("s")), name)

    def user(self, name: str) -> str:
        listed = self.catalog.users.get(self.catalog.current("user", name))
        return self.services.get(name) or (listed.label if listed else name)

    def circle(self, name: str) -> str:
        return _(_CIRCLES[name]) if name in _CIRCLES else _("Your list “%(name)s”", name=name)

    def preset(self, name: str) -> str:
        return _(_PRESETS[name]) if name in _PRESETS else language.own_words(name)

    def method(self, name: str) -> str:
        """How a preference was given. Staff may have typed any word."""
        return _(_METHODS[name]) if name in _METHODS else name

    def who(self, rule: Rule) -> str:
        some = [*map(self.user, sorted(named(rule))), *map(self.circle, sorted(rule.circles))]
        return all_of(some or self.labels("groups", rule.groups)) or _("Anyone")

    def what(self, names: Collection[str]) -> str:
        if len(names) > 1 and set(names) == self.catalog.every_attribute:
            return _("your data")
        left, whole = set(names), []
        for name, category in self.catalog.categories.items() if len(left) > _MOST_SPELT_OUT else ():
            members = {one.name for one in self.catalog.attributes.values() if one.category == name}
            if len(members) > 1 and members <= left:
                left -= members
                whole.append(_("everything under “%(category)s”", category=category.label))
        return all_of([*whole, *self.labels("attributes", left)])

    def rule(self, rule: Rule) -> Statement:
        effect = Effect.PERMIT if rule.effect in (Effect.OVERRIDE, Effect.CONSENT) else rule.effect
        both = rule.read if rule.read == rule.write else frozenset()
        deeds = {"both": both} if both else {"read": rule.read, "write": rule.write}
        who, nobody = self.who(rule), effect is Effect.DENY and not (rule.users or rule.groups or rule.circles)
        sentences = [
            _(_NOBODY[deed] if nobody else _RULES[effect, deed], who=who, what=self.what(names))
            for deed, names in deeds.items()
            if names
        ]
        limits = [self.purposes(rule.purposes)] if rule.purposes else []
        limits += self.limits(rule)
        if rule.final:
            limits.append(_("whatever your other rules say"))
        if rule.only:
            limits.append(_("and not otherwise") if effect is Effect.PERMIT else _("outside your “only” rule"))
        return Statement(" ".join(sentences), tuple(limits), effect.lower())

    def limits(self, rule: Rule) -> list[str]:
        limits = [self.condition(one) for one in rule.conditions]
        if rule.retention:
            limits.append(self.retention(rule.retention.text))
        if rule.effect is not Effect.DENY and rule.recipients != OURS:
            limits.append(self.recipients(rule.recipients))
        if rule.users and rule.requester:
            limits.append(_("if they are %(user)s", user=self.user(rule.requester)))
        if rule.effect is Effect.CONSENT:
            limits.append(_("by your consent") if rule.file else _("by your consent, for one time"))
        return limits

    def purposes(self, names: Collection[str]) -> str:
        return _("for %(purposes)s", purposes=any_of(map(_quoted, self.labels("purposes", names))))

    def condition(self, what: Condition) -> str:
        if isinstance(what, Hours | Valid):
            words = self._hours(what) if isinstance(what, Hours) else self._dates(what)
            return words if what.zone == self.zone else _("%(when)s (%(zone)s time)", when=words, zone=what.zone.key)
        if isinstance(what, Network):
            addresses = (str(one.network_address if one.num_addresses == 1 else one) for one in what.networks)
            return _("from the network address %(addresses)s", addresses=any_of(addresses))
        if isinstance(what, Place):
            return _("when they are %(places)s", places=any_of(map(_quoted, self.labels("places", what.names))))
        return _("while %(fact)s", fact=_quoted(self.label("facts", what.fact)))

    def retention(self, text: str) -> str:
        days = parse_retention(text).days
        if days is None:
            return _(_RETENTIONS[text])
        if days and days % 365 == 0:
            return ngettext("kept up to %(num)d year", "kept up to %(num)d years", days // 365)
        if days > 90 and days % 30 == 0:
            return ngettext("kept up to %(num)d month", "kept up to %(num)d months", days // 30)
        return ngettext("kept up to %(num)d day", "kept up to %(num)d days", days)

    def recipients(self, names: Collection[str]) -> str:
        others = [_(_RECIPIENTS[name]) for name in RECIPIENTS if name in names and name not in OURS]
        return _("may be passed on to %(others)s", others=all_of(others)) if others else _("not passed on")

    def basis(self, basis: str) -> str:
        return _(_BASES[basis]) if basis in _BASES else basis

    def notice(self, text: Mapping[str, str]) -> str:
        """In the reader's language, if it was written in that."""
        return language.current().pick(text, text.get("") or next(iter(text.values()), ""))

    def refusal(self, layer: str) -> str:
        return _(_REFUSALS.get(layer, N_("It was refused.")))

    def days(self, numbers: Iterable[int]) -> str:
        chosen = sorted(numbers)
        names = get_day_names("wide", locale=language.current().locale)
        if len(chosen) > 2 and chosen == list(range(chosen[0], chosen[-1] + 1)):
            return _("%(first)s to %(last)s", first=names[chosen[0]], last=names[chosen[-1]])
        return all_of(names[day] for day in chosen)

    def date(self, day: date, length: str = "long") -> str:
        return format_date(day, length, locale=language.current().locale)

    def local(self, moment: float | str) -> datetime:
        if isinstance(moment, str):
            return datetime.fromisoformat(moment).astimezone(self.zone)
        return datetime.fromtimestamp(moment, self.zone)

    def moment(self, moment: float | str) -> str:
        local = self.local(moment)
        return _("%(date)s at %(time)s", date=self.date(local.date()), time=f"{local:%H:%M}")

    def _hours(self, hours: Hours) -> str:
        opens, closes, days = clock_time(hours.opens), clock_time(hours.closes), self.days(hours.days)
        if hours.closes - hours.opens == DAY:
            return _("at any hour") if hours.days == EVERY_DAY else _("on %(days)s", days=days)
        if hours.days == EVERY_DAY:
            return _("from %(opens)s to %(closes)s", opens=opens, closes=closes)
        return _("from %(opens)s to %(closes)s on %(days)s", opens=opens, closes=closes, days=days)

    def _dates(self, valid: Valid) -> str:
        first, last = (day and self.date(day) for day in (valid.first, valid.last))
        if first and last:
            return _("from %(first)s until %(last)s", first=first, last=last)
        return _("from %(first)s", first=first) if first else _("until %(last)s", last=last)


def named(rule: Rule) -> frozenset[str]:
    """The users that a rule is about."""
    return rule.users or frozenset(filter(None, [rule.requester]))


def clock_time(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def _quoted(label: str) -> str:
    return _("“%(label)s”", label=label)
