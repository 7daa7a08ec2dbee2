"""Change the language, from any page."""

from flask import Blueprint, abort, request
from werkzeug import Response
from werkzeug.utils import redirect

from pep.base import languages
from pep.portal import browser, language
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
    return redirect(browser.own_page(request.args.get("next")), 303)
