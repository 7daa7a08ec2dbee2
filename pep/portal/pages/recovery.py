"""Ask for a sign-in link or a new password by mail. The answer is the same whoever is named."""

from flask import Blueprint, abort, request
from werkzeug import Response

from pep.base.errors import InvalidInput
from pep.notify import recovery
from pep.portal import visits
from pep.portal.language import _
from pep.portal.rendering import go, page
from pep.portal.visits import public
from pep.vault import Vault

routes = Blueprint("recovery", __name__)


@routes.route("/recover", methods=["GET", "POST"])
@public
def ask(vault: Vault) -> Response:
    if not recovery.is_offered(vault):
        abort(404)
    name, error = request.form.get("name", "").strip(), None
    if request.method == "POST":
        try:
            resets = request.form.get("kind") == "reset"
            recovery.ask(vault, name, "reset" if resets else "link", visits.address(vault))
        except InvalidInput:
            error = _("Enter the name that you sign in with.")
        else:
            return go("recover", sent=1)
    sent = "sent" in request.args
    return page("recover.html", 422 if error else 200, error=error, sent=sent, name=name)
