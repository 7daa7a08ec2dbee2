"""A signed-in person with no record makes one, after being told what is collected, why and for how long."""

from flask import Blueprint, request
from werkzeug import Response
from werkzeug.utils import redirect

from pdp.xpacml import Policies
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.portal import browser, inputs, presets, visits
from pep.portal.rendering import as_sentence, go, page
from pep.portal.visits import signed_in
from pep.records import policies, registration
from pep.vault import Vault

routes = Blueprint("enrolment", __name__)


@routes.get("/enrol")
@signed_in
def notice(vault: Vault, caller: Caller) -> Response:
    with vault.read() as tx:
        if caller.lookup and subjects.find(tx, caller.lookup):
            return go()
    published, say = visits.published(vault)
    return page(
        "enrol_notice.html",
        say=say,
        is_open=vault.settings.people.self_enrolment,
        kept=vault.settings.portal.record_retention,
        theirs=_theirs(published),
        next=browser.own_page(request.args.get("next")),
    )


@routes.route("/enrol/details", methods=["GET", "POST"])
@signed_in
def details(vault: Vault, caller: Caller) -> Response:
    if not vault.settings.people.self_enrolment:
        return go("enrol")
    published, say = visits.published(vault)
    typed = {name: request.form.get(f"value:{name}", "").strip() for name in _theirs(published)}
    offered, error = presets.offered(published, say), None
    chosen = request.form.get("preset", offered[0].name if offered else "")
    if request.method == "POST":
        policy = presets.text_of(published, chosen) if chosen else policies.BLANK
        try:
            for name in filter(typed.get, typed):
                inputs.check(published, say.catalog.attributes[name], typed[name])
            registration.enrol(vault, caller, {name: value for name, value in typed.items() if value}, policy)
        except InvalidInput as mistake:
            error = as_sentence(mistake)
        else:
            wanted = browser.own_page(request.args.get("next"))
            return go(done="enrolled") if wanted == browser.home() else redirect(wanted, 303)
    entries = {name: inputs.of(published, say.catalog.attributes[name], value) for name, value in typed.items()}
    return page(
        "enrol_details.html",
        422 if error else 200,
        error=error,
        say=say,
        typed=typed,
        inputs=entries,
        presets=offered,
        chosen=chosen,
    )


def _theirs(published: Policies) -> list[str]:
    attributes = published.catalog.attributes.values()
    return [one.name for one in attributes if one.owner == "modify" and not one.by and one.type != "file"]
