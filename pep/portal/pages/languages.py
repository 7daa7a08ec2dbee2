"""Change the language, from any page. The browser remembers it for pages, and the record for mail."""

from flask import Blueprint, abort, request
from werkzeug import Response
from werkzeug.utils import redirect

from pep.base import languages
from pep.people import speaking
from pep.portal import browser, language, visits
from pep.portal.visits import public
from pep.vault import Vault

routes = Blueprint("languages", __name__)


@routes.get("/language/<name>")
@public
def choose(vault: Vault, name: str) -> Response:
    if name not in languages.offered(language.folder()):
        abort(404)
    if browser.is_from_here():
        browser.keep("language", name, browser.YEAR)
        if caller := visits.session(vault):
            speaking.choose(vault, caller, name.replace("_", "-"))
    return redirect(browser.own_page(request.args.get("next")), 303)
