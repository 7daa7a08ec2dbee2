"""Conditions and changes in plain English, with the catalog's labels. The result is text, and never markup."""

import re
from collections.abc import Iterable

from pdp.errors import printable, quoted
from pdp.xpacml.analysis.changes import Change, Limit, Who
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.clock import DAY
from pdp.xpacml.conditions import DAYS, EVERY_DAY, Condition, Hours, Network, Place, Valid
from pdp.xpacml.model import Policy, Rule
from pdp.xpacml.terms import RECIPIENTS, Retention

_MOST_LISTED = 12
_UNITS = {"Y": "year", "M": "month", "D": "day"}
_VERBS = {
    ("deny", "permit"): "can now {}",
    ("deny", "ask"): "can now ask to {}",
    ("deny", "consent"): "can now, if the person allows it, {}",
    ("ask", "permit"): "can now, without asking, {}",
    ("ask", "deny"): "can no longer ask to {}",
    ("consent", "permit"): "can now, without the person's consent, {}",
    ("consent", "deny"): "can no longer {}",
    ("deny", "objection"): "can now, unless the person objects, {}",
    ("consent", "objection"): "can now, without consent and unless the person objects, {}",
    ("objection", "permit"): "can now, even if the person objects, {}",
    ("objection", "consent"): "must now have the person's consent to {}",
    ("objection", "deny"): "can no longer {}",
    ("permit", "objection"): "can no longer, if the person objects, {}",
    ("permit", "ask"): "must now ask to {}",
    ("permit", "consent"): "must now have the person's consent to {}",
    ("permit", "deny"): "can no longer {}",
}


def sentence(change: Change, catalog: Catalog) -> str:
    """Such as "Marketing staff can no longer read Phone number for News and offers." """
    deed = f"{change.action} {listed(_labels(change.attributes, catalog, 'attribute'))}"
    if change.purposes:
        deed += f" for {listed(_labels(change.purposes, catalog, 'purpose'), 'or')}"
    overrides = change.subject is None and change.after == "permit" and not change.who.owner
    verb = _VERBS["consent" if overrides and change.before == "deny" else change.before, change.after]
    clauses = [verb.format(deed), *(_limit(one, catalog) for one in change.limits)]
    if change.partly:
        clauses.append("in some cases")
    return f"{_who(change.who, catalog)} {', '.join(clauses)}."


def condition(what: Condition, catalog: Catalog) -> str:
    """Such as "between 09:00 and 18:00". A time zone is named unless it is the catalog's."""
    if isinstance(what, Hours | Valid):
        zone = "" if what.zone == catalog.timezone else f" ({what.zone} time)"
        return (_hours(what) if isinstance(what, Hours) else _dates(what)) + zone
    if isinstance(what, Network):
        networks = (str(one.network_address if one.num_addresses == 1 else one) for one in what.networks)
        return f"from {listed(networks, 'or')}"
    if isinstance(what, Place):
        return f"at the place {listed(map(_in_quotes, _labels(sorted(what.names), catalog, 'place')), 'or')}"
    return f"while {_in_quotes(*_labels([what.fact], catalog, 'fact'))}"


def rule_name(rule: Rule, policy: Policy) -> str:
    """For a message that gives the line: `Permit`, `Deny "not-my-neighbor"` or `Bits for friends`."""
    if rule.id != str(rule.line):
        return f"{rule.effect} {quoted(rule.id)}"
    bits = [policy.owner_bits.get(name) for name in rule.read | rule.write] if rule.circles else []
    if len(bits) == 1 and bits[0] and bits[0].line == rule.line:
        return f"Bits for {listed(rule.circles)}"
    return str(rule.effect)


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    every = [printable(word, 300) for word in words]
    if len(every) > _MOST_LISTED:
        every[_MOST_LISTED - 1 :] = [f"{len(every) - _MOST_LISTED + 1:,} others"]
    return f"{', '.join(every[:-1])} {conjunction} {every[-1]}" if len(every) > 1 else "".join(every)


def _labels(names: Iterable[str], catalog: Catalog, kind: Kind) -> list[str]:
    declared, current = catalog.declared(kind), dict.fromkeys(catalog.current(kind, name) for name in names)
    return [declared[name].label if name in declared else name for name in current]


def _in_quotes(label: str) -> str:
    return f'"{printable(label, 300)}"'


def _who(who: Who, catalog: Catalog) -> str:
    users, groups = listed(_labels(who.users, catalog, "user")), listed(_labels(who.groups, catalog, "group"))
    if who.owner:
        return "The person"
    if who.identity:
        hats = _labels(filter(None, (who.identity, who.act_as)), catalog, "user")
        return f"{users}, as {' acting as '.join(hats)},"
    if users:
        return f"{users}, if among {groups}," if groups else users
    return f"Anyone who is among {groups} at once" if len(who.groups) > 1 else groups or "Anyone"


def _limit(limit: Limit, catalog: Catalog) -> str:
    what, holds = limit.what, limit.holds
    if isinstance(what, str):
        return "in the past only" if what == "future" else f"{'with' if holds else 'without'} a justification"
    if isinstance(what, Retention):
        return f"if it {'is kept no' if holds else 'may be kept'} longer than {_length(what)}"
    if isinstance(what, frozenset):
        names = listed((name for name in RECIPIENTS if name in what), "or")
        return f"if it goes {'only to the recipients' if holds else 'to recipients other than'} {names}"
    words = condition(what, catalog)
    if limit.doubt:
        words += " or from an unknown address" if isinstance(what, Network) else " or at an unknown place"
    return words if holds else f"except {words}"


def _length(retention: Retention) -> str:
    parts = re.findall(r"([0-9]+)([YMD])", retention.text)
    words = [f"{int(number)} {_UNITS[unit]}{'s' * (int(number) != 1)}" for number, unit in parts]
    return listed(words) or _in_quotes(retention.text)


def _hours(hours: Hours) -> str:
    opens, closes = (f"{seconds // 3600:02}:{seconds // 60 % 60:02}" for seconds in (hours.opens, hours.closes))
    days = listed((DAYS[day].title() for day in sorted(hours.days)), "or")
    if hours.closes - hours.opens == DAY:
        return "at any hour" if hours.days == EVERY_DAY else f"on {days}"
    return f"between {opens} and {closes}" + ("" if hours.days == EVERY_DAY else f" on {days}")


def _dates(valid: Valid) -> str:
    return " ".join(f"{word} {day}" for word, day in (("from", valid.first), ("until", valid.last)) if day)
