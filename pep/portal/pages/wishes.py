"""The first page: each purpose with its switch. Also "stop everything", undo, and the end of the welcome."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from flask import Blueprint, request
from werkzeug import Response
from werkzeug.utils import redirect

from pdp.xpacml.catalog import Purpose
from pdp.xpacml.index import Index
from pdp.xpacml.model import Rule
from pep.auth import delegating
from pep.base.errors import InvalidInput, TooManyRequests
from pep.consent import cards, choices, consents, preference_rules, requests, switches
from pep.portal import effort, finding, grid, presets, rule_form, uses, welcome
from pep.portal.language import _
from pep.portal.pages import saving
from pep.portal.rendering import go, page, url
from pep.portal.uses import Use
from pep.portal.visits import Visit, enrolled
from pep.records.revocations import Outcome

_MOST_SECONDS = 3  # after which a purpose is shown as not known
_LONGEST_NOTICE = 3000  # in bytes; a longer one is on the purpose's own page
_ROW_BYTES = 2500

routes = Blueprint("wishes", __name__)


@routes.get("/")
@enrolled
def first(visit: Visit) -> Response:
    if "action" in request.args:  # the grid was released at this address
        return go("access", action=request.args["action"])
    vault, caller, stated = visit.vault, visit.caller, choices.every(visit.vault, visit.caller)
    told = {name: visit.say.notice(one.notices) for name, one in visit.catalog.purposes.items()}
    told = {name: text for name, text in told.items() if len(text.encode()) <= _LONGEST_NOTICE}
    shown = finding.paged(
        visit.catalog.purposes.values(), lambda one: _ROW_BYTES + len(told.get(one.name, "").encode()), 100_000
    )
    found, change, is_new = _uses(visit, shown.items, stated), switches.latest(vault, caller), welcome.is_due(visit)
    stuck = any(change and change.deed == "on" and change.purpose == one.purpose.name for one in found if not one.is_on)
    return page(
        "wishes.html",
        uses=found,
        shown=shown,
        told=told,
        names=lambda parties: _names(visit, parties),
        some_of=finding.some_of,
        agreed=choices.agreed_notices(vault, caller),
        ends={one.purpose.name: _end_of_no(visit, stated, one.purpose.name) for one in found if one.refused},
        change=change,
        in_the_way=_in_the_way(visit, stated, change.made) if change and stuck else [],
        is_new=is_new,
        presets=presets.offered(visit.policies, visit.say) if is_new else [],
        version=saving.in_force(visit).version,
        waiting=requests.waiting(vault, caller),
        acts_for=[] if caller.delegate else delegating.held_by(vault, caller),
        as_of_now=grid.named_above(visit.policies) is None,
    )


@routes.post("/purposes")
@enrolled
def answer(visit: Visit) -> Response:
    """A yes is to all that the purpose needs. So a switch first tries to go back to what the person's rules allowed."""
    allow, notice = request.form.get("allow"), request.form.get("notice", 0, type=int)
    purpose = visit.catalog.purposes.get(visit.catalog.current("purpose", request.form.get("purpose", "")))
    if allow not in ("yes", "no") or notice < 1 or purpose is None:
        raise InvalidInput("the form is damaged, or its purpose is no longer in use")
    if allow == "no":
        return _changed(visit, switches.turn_off(visit.vault, visit.caller, purpose.name))
    resumes = False
    if "switch" in request.form:
        stated = choices.every(visit.vault, visit.caller)
        noes = switches.noes(visit.catalog, [one.said for one in stated], purpose.name, visit.vault.clock())
        stop = [preference_rules.STOP["id"]] if _is_stopped(visit) else []
        (otherwise,) = _uses(visit, [purpose], stated, without={*stop, *(one.id for one in noes)})
        resumes = otherwise.state != "off"
    return _changed(visit, switches.turn_on(visit.vault, visit.caller, purpose.name, None if resumes else notice))


@routes.route("/stop", methods=["GET", "POST"])
@enrolled
def stop(visit: Visit) -> Response:
    if request.method == "POST":
        return _changed(visit, switches.stop_everything(visit.vault, visit.caller))
    found = _uses(visit, visit.catalog.purposes.values(), choices.every(visit.vault, visit.caller))
    return page("stop.html", uses=found, names=lambda parties: _names(visit, parties), some_of=finding.some_of)


@routes.post("/undo")
@enrolled
def undo(visit: Visit) -> Response:
    return _changed(visit, switches.undo(visit.vault, visit.caller, request.form.get("change", "")))


@routes.post("/welcome")
@enrolled
def dismiss(visit: Visit) -> Response:
    welcome.end(visit)
    return go(card=None)


def _changed(visit: Visit, revocation: Outcome) -> Response:
    """The browser scrolls to what says so, and the keyboard goes on from there."""
    welcome.end(visit)
    done, number = "pending" if revocation == "pending" else None, request.args.get("page", type=int)
    return redirect(url(card=None, done=done, page=number) + "#changed", 303)


def _uses(
    visit: Visit, purposes: Iterable[Purpose], stated: Sequence[choices.Choice], without: Collection[str] = ()
) -> list[Use]:
    """Whoever has overspent their allowance must still be able to switch things off."""
    ids, theirs = {one.said.id for one in stated}, []
    for card in visit.cards:
        counted, groups = consents.as_it_counts(visit.vault, cards.using(visit.vault, visit.caller, card.id))
        policy = replace(counted.policy, rules=tuple(one for one in counted.policy.rules if one.id not in without))
        theirs.append(uses.Card(visit.policies, policy, visit.caller.identifier or "", visit.now, groups, ids))
    try:
        with effort.metered(visit) as spent:
            return [uses.remembered(visit.vault, one, theirs, lambda: spent() < _MOST_SECONDS) for one in purposes]
    except TooManyRequests:
        return [uses.remembered(visit.vault, one, theirs, lambda: False) for one in purposes]


def _names(visit: Visit, parties: Mapping[grid.Party, str | None]) -> str:
    """A group that is within another of them goes without saying."""
    if grid.OTHERS in parties:
        return grid.name_of(grid.OTHERS, visit.say, alone=True)
    index = Index(visit.catalog)
    groups = [one.name for one in parties if one.kind == "group" and one.name in index.group]
    inner = {
        name for name in groups for other in groups if other != name and index.membership[name] & index.group[other]
    }
    told = (one for one in parties if one.kind != "group" or one.name not in inner)
    names = ((grid.name_of(one, visit.say), parties[one]) for one in told)
    return finding.some_of(
        _("%(user)s (if among %(groups)s)", user=name, groups=visit.say.label("groups", group)) if group else name
        for name, group in names
    )


def _end_of_no(visit: Visit, stated: Sequence[choices.Choice], purpose: str) -> int | None:
    in_force = (one.said for one in stated if one.in_force)
    ends = [one.until for one in in_force if one.refuses(visit.catalog, purpose, visit.vault.clock())]
    return max(filter(None, ends)) if ends and all(ends) and not _is_stopped(visit) else None


def _is_stopped(visit: Visit) -> bool:
    return preference_rules.is_stopped(saving.in_force(visit).text)


def _in_the_way(visit: Visit, stated: Sequence[choices.Choice], made: Collection[str]) -> list[tuple[Rule, int | None]]:
    """What refuses the yes that was just given, each with its place if it is a rule that the person wrote."""
    ids = {one.said.id for one in stated}
    written = rule_form.written(visit.policies, saving.in_force(visit).text)
    places = {rule_form.content(rule): place for place, rule in enumerate(written) if rule.id not in ids}
    rules = [rule for one in stated if one.said.id in made for rule in one.in_the_way]
    return [(rule, places.get(rule_form.content(rule))) for rule in rules[:3]]
