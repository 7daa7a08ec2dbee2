"""Who acts for the person who is signed in, and whom they act for."""

from flask import Blueprint, request
from werkzeug import Response
from werkzeug.utils import redirect

from pep.auth import delegating
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.portal import browser, delegated, visits
from pep.portal.rendering import go, page
from pep.portal.visits import signed_in
from pep.vault import Vault

routes = Blueprint("delegates", __name__)


@routes.get("/delegates")
@signed_in
def every(vault: Vault, caller: Caller) -> Response:
    try:
        over = delegating.over_caller(vault, caller)
    except NotFound:
        over = None
    return page(
        "delegates.html",
        say=visits.published(vault)[1],
        held=delegating.held_by(vault, caller),
        over=over,
        can_enrol=vault.settings.people.self_enrolment,
        next=browser.own_page(request.args.get("next")),
    )


@routes.post("/delegates/act")
@signed_in
def act(vault: Vault, caller: Caller) -> Response:
    if (held := delegated.find(vault, caller, request.form.get("delegation", ""))) is None:
        raise NotFound("there is no such delegation")
    browser.act(caller, held.delegation.id)
    return redirect(browser.own_page(request.form.get("next")), 303)


@routes.post("/delegates/stop")
@signed_in
def stop(vault: Vault, caller: Caller) -> Response:
    browser.drop("acting")
    return go("delegates", card=None)


@routes.post("/delegates/end")
@signed_in
def end(vault: Vault, caller: Caller) -> Response:
    delegating.end(vault, caller, request.form.get("delegation", ""))
    return go("delegates", card=None, done="delegation-ended")


@routes.post("/delegates/step-down")
@signed_in
def step_down(vault: Vault, caller: Caller) -> Response:
    delegating.step_down(vault, caller, delegation := request.form.get("delegation", ""))
    if delegated.picked(caller) == delegation:
        browser.drop("acting")
    return go("delegates", card=None, done="delegation-ended")
