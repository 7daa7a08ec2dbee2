"""Ask for a proof, read it, and download it."""

import secrets
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import msgspec
from flask import Blueprint, request
from werkzeug import Response

from pdp.errors import PolicyError
from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import Document
from pep.base.errors import InvalidInput, NotFound
from pep.console import forms
from pep.console.forms import REFUSALS, Form
from pep.console.guards import AUDITORS, Staff, allow
from pep.lifecycle import proving
from pep.portal.phrases import Phrases
from pep.portal.rendering import download, go, page
from pep.portal.shelves import Shelf
from pep.protocol.proof import Proof

routes = Blueprint("proofs", __name__)

_ASK = Form("proof_form.html", {"subject": "Person's identifier", "at": "Day", "time": "Time"})


class _Made(msgspec.Struct, frozen=True):
    """Kept, so that what is downloaded is what was shown and logged."""

    statement: Proof
    signed: str
    version: int = 1


_MADE = Shelf("proof", _Made, 1800)


@routes.route("/proof", methods=["GET", "POST"])
@allow(AUDITORS)
def ask(staff: Staff) -> Response:
    if request.method != "POST":
        return _ASK.show()
    try:
        made = _Made(*proving.prove(staff.vault, staff.caller, forms.required("subject"), _moment(staff)))
    except REFUSALS as refusal:
        return _ASK.show(refusal)
    name = secrets.token_urlsafe(12)
    _MADE.put(f"{name} {staff.caller.credential}", made)
    return go(f"proof/{name}")


@routes.get("/proof/<name>", defaults={"as_file": False})
@routes.get("/proof/<name>/download", defaults={"as_file": True})
@allow(AUDITORS)
def show(staff: Staff, name: str, as_file: bool) -> Response:
    if (made := _MADE.get(f"{name} {staff.caller.credential}")) is None:
        return _ASK.show(NotFound("a proof is kept here for half an hour; ask for it again"))
    if as_file:
        return download(made.signed + "\n", f"proof-{made.statement.jti}.jwt", "application/jwt")
    say = _as_then(staff.say, made.statement)
    return page("proof.html", proof=made.statement, name=name, root=request.script_root, say=say)


def _as_then(say: Phrases, proof: Proof) -> Phrases:
    """With the labels that the catalog had at that moment."""
    with suppress(PolicyError):
        if proof.publication:
            text = proof.publication.documents["catalog.xml"].text
            return replace(say, catalog=read_catalog(Document(text.encode(), "catalog.xml", "Catalog"), None))
    return say


def _moment(staff: Staff) -> str:
    day, time = forms.required("at"), forms.text("time")
    if time is None:
        return day
    try:
        return datetime.fromisoformat(f"{day}T{time}").replace(tzinfo=staff.say.zone).isoformat()
    except ValueError:
        raise InvalidInput("`at` is a date such as 2031-05-17, and `time` a time such as 14:30") from None
