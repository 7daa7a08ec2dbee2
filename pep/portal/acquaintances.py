"""The users whom a person can pick: those in their own history, and those in the organization's directory."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from flask import request

from pdp.accents import composed
from pdp.xpacml.model import Effect, Policy
from pdp.xpacml.names import fault
from pep.audit import reading
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.portal import finding
from pep.portal.language import _
from pep.portal.rule_form import content
from pep.portal.visits import Visit

_ENTRIES_READ = 10_000
_MOST_OFFERED = 40
_MOST_CAUTIONS = 20


@dataclass(frozen=True, slots=True)
class Picker:
    """Labels by user, under their headings. `searchable`: there are more than it can offer at once."""

    sections: dict[str, dict[str, str]]
    query: str
    searchable: bool


def in_history(visit: Visit) -> dict[str, str]:
    """Labels by user, the latest first."""
    with visit.vault.read() as tx:
        entries = reading.history(tx, subjects.own(tx, visit.caller).person, _ENTRIES_READ)
    askers = (one for entry in entries if isinstance(one := entry.get("requester"), Mapping) and not one.get("owner"))
    names = dict.fromkeys(name for one in askers for key in ("id", "identity", "act_as") if (name := one.get(key)))
    users = (visit.catalog.current("user", name) for name in names if _is_name(name))
    return {user: visit.say.user(user) for user in users}


def picker(visit: Visit, picked: Collection[str] = ()) -> Picker:
    """Narrowed by the request's `whom`. Those who are `picked` are always in it."""
    met, query = in_history(visit), request.form.get("whom", "")[:100].strip()
    listed = {user: visit.say.user(user) for user in visit.catalog.users if user not in met}
    sections = {_("Chosen"): {user: visit.say.user(user) for user in sorted(picked)}}
    for heading, users in (_("From your history"), met), (_("From the directory"), listed):
        fitting = [user for user, label in users.items() if user not in picked and finding.matches(query, user, label)]
        sections[heading] = {user: users[user] for user in fitting[:_MOST_OFFERED]}
    searchable = bool(query) or max(len(met), len(listed)) > _MOST_OFFERED
    return Picker({heading: users for heading, users in sections.items() if users}, query, searchable)


def user_names(typed: str, directory: Mapping[str, str] | None = None) -> list[str]:
    """Separated by commas or lines. "Dr Kim" is refused, since a policy would read it as two users, unless it is
    the label of just one user of the `directory`."""
    names = []
    for name in (composed(name.strip()) for line in typed.splitlines() for name in line.split(",") if name.strip()):
        if _is_name(name):
            names.append(name)
        elif (
            len(meant := [user for user, label in (directory or {}).items() if label.casefold() == name.casefold()])
            == 1
        ):
            names += meant
        else:
            raise InvalidInput(
                _("“%(name)s” is not a user name. A user name is one word, such as dr-kim.", name=name[:60])
            )
    return list(dict.fromkeys(names))


def typed_in(visit: Visit, typed: str) -> list[str]:
    return user_names(typed, {user: one.label for user, one in visit.catalog.users.items()})


def cautions(visit: Visit, old: Policy, new: Policy) -> Iterator[str]:
    """One for each name that the change puts to a new use, and that nobody is known by."""
    fresh = {name for name, _use in _named(new) - _named(old)}.difference(visit.catalog.users)
    known = {**in_history(visit), **visit.catalog.users} if fresh else {}
    unknown = sorted(fresh.difference(known))
    folded = {name.casefold(): name for name in known}
    for name in unknown[:_MOST_CAUTIONS]:
        caution = _(
            "“%(name)s” is neither in the directory nor in your history. If it is misspelt, this has no effect on the "
            "person you mean.",
            name=name,
        )
        close = get_close_matches(name.casefold(), folded, 1, 0.7)
        yield " ".join([caution, *(_("Did you mean “%(name)s”?", name=folded[one]) for one in close)])
    if len(unknown) > _MOST_CAUTIONS:
        yield _("More names are not known either: %(names)s.", names=finding.some_of(unknown[_MOST_CAUTIONS:]))


def _named(policy: Policy) -> set[tuple[str, object]]:
    in_rules = {
        (name, rule) for rule in map(content, policy.rules) for name in rule.users if rule.effect is not Effect.CONSENT
    }
    return {*in_rules, *((name, circle) for circle, members in policy.circles.items() for name in members)}


def _is_name(name: str) -> bool:
    return name.split() == [name] and not fault(name)
