"""Rules from drop-down lists, friends and providers, and presets."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from flask import Blueprint, request
from werkzeug import Response

from pdp.errors import PolicyError
from pdp.xpacml.catalog import FRIENDS_LEVEL
from pdp.xpacml.editing import Draft
from pep.base.errors import InvalidInput, LostUpdate, NotFound
from pep.portal import acquaintances, effort, finding, presets, rule_form
from pep.portal.language import _
from pep.portal.pages import saving
from pep.portal.rendering import as_sentence, page
from pep.portal.rule_form import Fields
from pep.portal.visits import Visit, enrolled

_CIRCLES = ("friends", "providers")
_NO_BITS = "rw----"
_MOST_TICKED = 150
_MOST_LEVELS = 40

routes = Blueprint("editor", __name__)


@routes.get("/rules")
@enrolled
def rules(visit: Visit) -> Response:
    current = saving.in_force(visit)
    with effort.metered(visit):
        written = enumerate(rule_form.written(visit.policies, current.text))
        told = ((place, one, visit.say.rule(one)) for place, one in written)
        return page(
            "rules.html",
            rules=finding.paged(told, lambda one: finding.weight(one[2], markup=1000)),
            has_bits=bool(current.policy.owner_bits),
            version=current.version,
        )


@routes.route("/rules/new", methods=["GET", "POST"])
@routes.route("/rules/<int:place>", methods=["GET", "POST"])
@enrolled
def rule(visit: Visit, place: int | None = None) -> Response:
    current, posted = saving.in_force(visit), request.method == "POST"
    if place is not None and request.values.get("version", str(current.version)) != str(current.version):
        raise LostUpdate("the policy has changed since this form was made")
    draft = saving.draft_of(current) if posted and place is not None else current.draft()
    element = None if place is None else rule_form.element_at(draft, place)
    stated = Fields() if element is None else rule_form.fields_of(element)
    if stated.effect not in rule_form.EFFECTS:
        raise NotFound("a consent can be withdrawn, and not changed")
    options, error = rule_form.options(current.policy, stated, visit.say), None
    shown = _posted(options, stated) if posted else _suggested() if element is None else stated
    typed = request.form.get("names", "")
    if posted and not _searched():
        try:
            whole = replace(shown, users=frozenset(acquaintances.typed_in(visit, ",".join([*shown.users, typed]))))
            rule_form.check(whole, options, visit.catalog)
            rule_form.apply(draft, element, whole, visit.catalog)
            return saving.review(visit, current, draft.text(), back="rules")
        except InvalidInput as mistake:
            error = str(mistake)
        except PolicyError as mistakes:
            error = as_sentence(mistakes.problems[0].message)
    kept = []
    if place is not None:
        with effort.metered(visit):
            kept = rule_form.beyond_the_form(rule_form.written(visit.policies, current.text)[place], visit.say)
    return page(
        "rule.html",
        422 if error else 200,
        error=error,
        is_new=place is None,
        fields=shown,
        typed=typed,
        searched=_searched(),
        picker=acquaintances.picker(visit, shown.users),
        found=finding.attributes(visit.catalog, _MOST_TICKED),
        options=options,
        kept=kept,
        zone=draft.root.get("timezone") or visit.catalog.timezone.key,
        version=current.version,
    )


@routes.post("/rules/<int:place>/remove")
@enrolled
def remove(visit: Visit, place: int) -> Response:
    current = saving.in_force(visit)
    draft = saving.draft_of(current)
    draft.remove(rule_form.element_at(draft, place))
    return saving.review(visit, current, draft.text(), back="rules")


@routes.route("/rules/presets", methods=["GET", "POST"])
@enrolled
def choose_preset(visit: Visit) -> Response:
    """From the welcome, with `suggested`, it replaces the rules that this page would have ticked."""
    current = saving.in_force(visit)
    replaceable = partial(presets.replaceable, visit.policies, current.policy, current.text, visit.say)
    if request.method != "POST":
        with effort.metered(visit):
            return page(
                "presets.html",
                presets=presets.offered(visit.policies, visit.say),
                replaceable=finding.paged(replaceable(), lambda one: finding.weight(one.rule, 200)),
                version=current.version,
            )
    draft, replaced = saving.draft_of(current), set(request.form.getlist("replace", type=int))
    if "suggested" in request.form:
        with effort.metered(visit):
            replaced = {one.place for one in replaceable() if one.suggested}
    presets.adopt(
        draft, Draft(presets.text_of(visit.policies, request.form.get("preset", "")), visit.catalog), replaced
    )
    return saving.review(visit, current, draft.text(), back="" if "suggested" in request.form else "rules/presets")


@routes.route("/rules/people", methods=["GET", "POST"])
@enrolled
def people(visit: Visit) -> Response:
    current = saving.in_force(visit)
    draft, declared = current.draft(), current.policy.circles
    names = dict.fromkeys((*_CIRCLES, *declared))
    members = {name: request.form.get(f"members:{name}", "\n".join(sorted(declared.get(name, ())))) for name in names}
    stated = {name: _bits(draft, name) for name in visit.catalog.attributes}
    picked, into = request.form.getlist("picked"), request.form.get("into", "")
    chosen = {
        name: (request.form.get(f"friends:{name}", value[2:4]), request.form.get(f"providers:{name}", value[4:]))
        for name, value in stated.items()
    }
    error = None
    if request.method == "POST" and not _searched():
        draft = saving.draft_of(current)
        try:
            if picked and into not in members:
                raise InvalidInput(_("Choose the list to which they are added."))
            for name, typed in members.items():
                users = acquaintances.typed_in(visit, ",".join([typed, *(picked if name == into else ())]))
                _set_members(visit, draft, name, users, declared.get(name, frozenset()))
            for name, (friends, providers) in chosen.items():
                if (value := stated[name][:2] + friends + providers) != stated[name]:
                    draft.put("Bits", "attribute", name, {"value": value})
            return saving.review(visit, current, draft.text(), back="rules/people")
        except InvalidInput as mistake:
            error = str(mistake)
        except PolicyError as mistakes:
            error = as_sentence(mistakes.problems[0].message)
    return page(
        "people.html",
        422 if error else 200,
        error=error,
        members=members,
        picked=picked,
        into=into,
        searched=_searched(),
        picker=acquaintances.picker(visit, picked),
        found=finding.attributes(visit.catalog, _MOST_LEVELS),
        chosen=chosen,
        unsaved=[name for name, value in stated.items() if "".join(chosen[name]) != value[2:]],
        friends_level=FRIENDS_LEVEL,
        version=current.version,
    )


def _searched() -> str | None:
    """The search for which the form was posted, if any. It is then only shown again, with all that is in it.

    Enter presses a form's first button, whichever field it is pressed in.
    """
    form = request.form
    if form.get("find") == "whom" and form.get("q", "").strip() == form.get("last_q", ""):
        return "whom"
    return "q" if "find" in form or "page" in form else None


def _set_members(visit: Visit, draft: Draft, circle: str, members: list[str], before: frozenset[str]) -> None:
    if set(members) == before:
        return
    if members:
        draft.put("Circle", "name", circle, {"members": members})
    elif any(circle in element.get("circle", "").split() for element in rule_form.elements(draft)):
        advice = _(
            "A rule of yours is about this list, so it cannot be empty: %(list)s. Remove the rule first.",
            list=visit.say.circle(circle),
        )
        raise InvalidInput(advice)
    elif (element := draft.find("Circle", "name", circle)) is not None:
        draft.remove(element)


def _bits(draft: Draft, attribute: str) -> str:
    element = draft.find("Bits", "attribute", attribute)
    return _NO_BITS if element is None else element.get("value", _NO_BITS).strip()


def _posted(options: Mapping[str, Collection[str]], stated: Fields) -> Fields:
    """An empty field limits nothing, so one that is missing or repeated cannot be taken for empty."""
    sent: dict[str, Any] = {}
    if "asked_for" not in request.form:  # the form as it was released, which had none of these
        asked_for = request.form.get("recipient") or stated.asked_for
        sent = {"asked_for": asked_for, "final": stated.final, "only": stated.only}
    for name in [one.name for one in fields(Fields) if one.name not in sent]:
        values = request.form.getlist("picked" if name == "users" else name)
        if name in ("read", "write", "users"):
            sent[name] = frozenset(values)
        elif name in ("final", "only"):
            sent[name] = "true" in values
        elif len(values) == 1:
            sent[name] = values[0].strip()
        elif values or name not in ("fact", "place") or len(options[name]) > 1:  # the page has no empty list
            raise InvalidInput(_("The form is damaged. Go back and reload the page."))
    return Fields(**sent)


def _suggested() -> Fields:
    """What a link from the first page or from the grid fills in."""
    ticked = {action: frozenset(request.args.getlist(action)) for action in ("read", "write")}
    effect = "Deny" if request.args.get("effect") == "Deny" else "Permit"
    return Fields(effect, request.args.get("who", ""), read=ticked["read"], write=ticked["write"])
