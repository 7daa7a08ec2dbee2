"""The front desk: find a person, record a preference, add a guardian, and invite them to the portal."""

from collections.abc import Callable
from functools import wraps
from typing import get_args

import segno
from flask import Blueprint, request
from werkzeug import Response

from pep.auth import delegating, links
from pep.base.caller import Power
from pep.base.errors import InvalidInput, NotFound
from pep.consent import choices
from pep.consent.stating import Evidence, Wish
from pep.console import forms
from pep.console.forms import REFUSALS, Form
from pep.console.guards import REGISTRARS, Staff, allow
from pep.notify import invitations
from pep.people import subjects
from pep.portal.rendering import go, page

routes = Blueprint("people", __name__, url_prefix="/people")

_FIND = Form("find.html", {"subject": "Identifier"})
_PERSON = Form("person.html", {})
_PREFERENCE = Form(
    "preference.html",
    {
        "purpose": "Purpose",
        "allow": "Their answer",
        "method": "How it was given",
        "given_at": "Day it was given",
        "reference": "Reference",
        "signed_by": "Signed by",
        "until": "Last day",
        "notice": "Version of the notice",
        "attributes": "Only these attributes",
        "group": "Only this group",
        "user": "Only this requester",
    },
)
_GUARDIAN = Form(
    "guardian.html",
    {"delegate": "Guardian's identifier", "may": "What they may do", "until": "Last day", "reference": "Reference"},
)


def _about_somebody(view: Callable[[Staff, str], Response]) -> Callable[[], Response]:
    @wraps(view)
    def found(staff: Staff) -> Response:
        if (identifier := forms.kept(staff).get("subject")) is None:
            return _FIND.show(NotFound("this page has lapsed, and nothing was changed; find the person again"), {})
        try:
            identifier = _own_identifier(staff, identifier)
        except NotFound as refusal:
            return _FIND.show(refusal, {"subject": identifier})
        return view(staff, identifier)

    return allow(REGISTRARS)(found)


@routes.route("", methods=["GET", "POST"])
@allow(REGISTRARS)
def find(staff: Staff) -> Response:
    if request.method != "POST":
        return _FIND.show()
    try:
        _own_identifier(staff, identifier := forms.required("subject"))
    except REFUSALS as refusal:
        return _FIND.show(refusal)
    return go("people/person", **{"for": forms.keep(staff, {"subject": identifier})})


@routes.get("/person")
@_about_somebody
def person(staff: Staff, identifier: str) -> Response:
    return _person(staff, identifier)


@routes.route("/preference", methods=["GET", "POST"])
@_about_somebody
def record_preference(staff: Staff, identifier: str) -> Response:
    if request.method != "POST":
        return _PREFERENCE.show(subject=identifier)
    try:
        said = {name: forms.required(name) for name in ("purpose", "allow")}
        limits = {name: forms.text(name) for name in ("group", "user", "until", "notice")}
        wish = forms.convert({**said, **limits, "attributes": request.form.getlist("attributes") or None}, Wish)
        known_by = {name: forms.text(name) for name in ("given_at", "reference", "signed_by")}
        evidence = Evidence(method=forms.required("method"), **known_by)
        choice, revocation = choices.state(staff.vault, staff.caller, identifier, wish, evidence)
    except REFUSALS as refusal:
        return _PREFERENCE.show(refusal, subject=identifier)
    return _back("recorded" if choice.in_force else "not-in-force", revocation)


@routes.route("/guardian", methods=["GET", "POST"])
@_about_somebody
def add_guardian(staff: Staff, identifier: str) -> Response:
    if request.method != "POST":
        return _GUARDIAN.show(subject=identifier)
    try:
        delegate, until, reference = forms.required("delegate"), forms.text("until"), forms.text("reference")
        if not (may := [power for power in get_args(Power) if power in request.form.getlist("may")]):
            raise InvalidInput("`may` needs at least one tick")
        delegating.give(staff.vault, staff.caller, identifier, delegate, may, until, reference)
    except REFUSALS as refusal:
        return _GUARDIAN.show(refusal, subject=identifier)
    return _back("guardian-added")


@routes.post("/guardian/end")
@_about_somebody
def remove_guardian(staff: Staff, identifier: str) -> Response:
    try:
        return _back("guardian-removed", delegating.end(staff.vault, staff.caller, forms.required("id"), identifier))
    except REFUSALS as refusal:
        return _person(staff, identifier, refusal)


@routes.post("/invitation")
@_about_somebody
def invite(staff: Staff, identifier: str) -> Response:
    try:
        if request.form.get("by") == "mail":
            invitations.send(staff.vault, staff.caller, identifier)
            return _back("invited")
        link = links.issue(staff.vault, staff.caller, "invitation", identifier)
    except REFUSALS as refusal:
        return _person(staff, identifier, refusal)
    code = segno.make_qr(link.url, error="m").svg_inline(omitsize=True, light="#fff")
    local = staff.vault.settings.public_url is None and links.DEFAULT_URL
    return page("letter.html", subject=identifier, link=link, code=code, local=local, same=forms.same())


def _own_identifier(staff: Staff, identifier: str) -> str:
    with staff.vault.read() as tx:
        return subjects.require(tx, subjects.checked("subject", identifier)).profile.identifier


def _person(staff: Staff, identifier: str, refusal: Exception | None = None) -> Response:
    settings = staff.vault.settings
    return _PERSON.show(
        refusal,
        subject=identifier,
        preferences=choices.every(staff.vault, staff.caller, identifier),
        guardians=[one.delegation for one in delegating.listed(staff.vault, identifier, None)],
        invitations=settings.sign_in.local_accounts,
        mail=settings.mail.is_on,
        now=staff.vault.clock(),
    )


def _back(done: str, revocation: str = "done") -> Response:
    return go("people/person", **forms.same(), done="pending" if revocation == "pending" else done)
