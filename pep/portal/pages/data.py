"""A person's own values: view, correct, export and erase."""

import hmac
import os
from contextlib import suppress
from functools import partial
from pathlib import PureWindowsPath
from typing import Any

from flask import Blueprint, g, request
from werkzeug import Response

from pdp import safejson
from pdp.errors import RequestError
from pdp.xpacml import Attribute
from pep.access import downloading, own, uploading, writing
from pep.access.asking import Access
from pep.access.listing import Part
from pep.auth import sessions
from pep.base import wire
from pep.base.errors import Conflict, Forbidden, InvalidInput, LostUpdate, NotFound
from pep.lifecycle import erasure, exporting
from pep.people import holds, remains, subjects
from pep.portal import browser, drafts, finding, inputs
from pep.portal.language import _
from pep.portal.rendering import as_sentence, download, go, page, url
from pep.portal.visits import Visit, enrolled
from pep.protocol.files import ANY_MEDIA_TYPE, CHUNK_BYTES
from pep.protocol.files import described as described_file
from pep.records import facts, keeping
from pep.web import streams

_ERASING_SECONDS = 1800
_A_PAGE = 40
_BRIEF = 900  # bytes
_LATEST = 3
_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp")

routes = Blueprint("data", __name__)


@routes.get("/data")
@enrolled
def view(visit: Visit) -> Response:
    granted, values = own.read(visit.vault, visit.caller)
    with visit.vault.read() as tx:
        card = subjects.own(tx, visit.caller)
        noted = facts.holding(tx, card)
        protected = keeping.protected(tx, card, lists=False)
        kept = {name: _until(visit, holds.finite(until)) for name, _pointer, until in protected}
        live = keeping.live(tx, card)
        ends = {name: holds.finite(keeping.ends_at(tx, card, one)) for name, one in live.items()}
        files = {name: _size(values[name]) for name, one in live.items() if one.chunks and name in values}
    withheld = granted.ruling.decision.denied
    found = finding.attributes(visit.catalog, _A_PAGE)
    briefs = {name: _brief(values[name], visit.catalog.attributes[name]) for name in found.page.items if name in values}
    return page(
        "data.html",
        found=found,
        values=values,
        briefs=briefs,
        files=files,
        withheld=withheld,
        facts=noted,
        kept=kept,
        ends=ends,
    )


@routes.get("/data/value")
@enrolled
def whole(visit: Visit) -> Response:
    """A long value, or a file. Only pictures and plain text are shown, and text that is too long is a download."""
    attribute = _attribute(visit)
    if attribute.many:
        return go("data/list", attribute=attribute.name)
    if (value := own.page(visit.vault, visit.caller, (attribute.name,), Part())[1].get(attribute.name)) is None:
        raise NotFound("you have no such value")
    shown = partial(page, "value.html", attribute=attribute)
    if attribute.type != "file" or (described := described_file(value)) is None:
        text = inputs.as_text(value)
        return shown(file=None, text=text) if _fits(text) else download(text, "my-data.txt", "text/plain")
    kind, text = described.media_type.partition(";")[0].strip().lower(), ""
    if kind == "text/plain" and described.size <= finding.ROOM:
        with suppress(UnicodeDecodeError):
            text = b"".join(downloading.own(visit.vault, visit.caller, attribute.name)).decode("utf-8-sig")
    return shown(file=described, size=_size(value), is_picture=kind in _PICTURES, text=text if _fits(text) else "")


@routes.get("/data/file")
@enrolled
def file(visit: Visit) -> Response:
    content = downloading.own(visit.vault, visit.caller, _attribute(visit).name)
    if not content.description:
        raise NotFound("you have no such file")
    return streams.attachment(content.description, content)


@routes.route("/data/edit", methods=["GET", "POST"])
@enrolled
def correct(visit: Visit) -> Response:
    attribute = _attribute(visit)
    if attribute.owner != "modify" or attribute.by:
        raise NotFound("there is no such attribute for you to change")
    if attribute.many:
        return go("data/list", attribute=attribute.name)
    is_upload = attribute.type == "file" and "remove" not in request.args
    form = "upload.html" if is_upload else "remove_file.html" if attribute.type == "file" else "correct.html"

    def shown(typed: str, status: int = 200, **more: object) -> Response:
        entry = inputs.of(visit.policies, attribute, typed)
        return page(form, status, attribute=attribute, typed=typed, input=entry, **more)

    if request.method != "POST":
        granted, values = own.read(visit.vault, visit.caller)
        value = values.get(attribute.name)
        is_text = isinstance(value, str | None) or attribute.type is not None  # a type reads it from text
        return shown(inputs.as_text(value), is_text=is_text, etag=granted.etag or "")
    typed, is_text = request.form.get("value", "").replace("\r\n", "\n").strip(), "json" not in request.form
    etag, status = request.form.get("etag", ""), 422
    try:
        if is_upload:
            _upload(visit, attribute, etag)
        else:
            inputs.check(visit.policies, attribute, typed)
            _write(visit, attribute, typed if is_text or not typed else _parsed(typed), etag)
    except InvalidInput as mistake:
        error = as_sentence(mistake)
    except Conflict:
        error, status = _("The organization must keep this, so it cannot be removed yet. You can correct it."), 409
    except LostUpdate:
        error = _("Your data was changed meanwhile, so nothing was saved. Save again to use what you typed.")
        etag, status = own.read(visit.vault, visit.caller)[0].etag or "", 412
    else:
        return go(
            "data",
            done="corrected",
            q=request.args.get("q"),
            category=request.args.get("category"),
            page=request.args.get("page"),
        )
    return shown(typed, status, error=error, is_text=is_text, etag=etag)


@routes.post("/data/export")
@enrolled
def export(visit: Visit) -> Response:
    return streams.named(streams.answer_with_files(exporting.export(visit.vault, visit.caller)), "my-data.json")


@routes.route("/erase", methods=["GET", "POST"])
@enrolled
def erase(visit: Visit) -> Response:
    came_back = _has_signed_in_again(visit)
    ready = came_back and sessions.is_recent(visit.vault, g.caller)
    if request.method != "POST":
        unconfirmed = came_back and g.caller.signed_in_at is None  # another round at that provider would not help
        return page("erase.html", ready=ready, unconfirmed=unconfirmed, **_staying(visit))
    if not ready:
        browser.keep("erasing", _intent(visit, g.caller.credential), _ERASING_SECONDS)
        return go("sign-in", again=1, next=url("erase", card=None), card=None)
    if "sure" not in request.form:
        return page(
            "erase.html", 422, ready=True, error=_("Tick the box to say that you understand."), **_staying(visit)
        )
    staying = _staying(visit)
    erased = erasure.erase(visit.vault, g.caller)
    browser.drop("session")
    browser.drop("erasing")
    drafts.forget()
    return page("erased.html", caller=None, visit=None, receipt=erased.receipt, **staying | _listed(visit, erased.kept))


def _staying(visit: Visit) -> dict[str, Any]:
    """What an erasure would leave now, in words."""
    with visit.vault.read() as tx:
        cards = subjects.all_cards(tx, subjects.own(tx, visit.caller))
        kept, whole = keeping.kept(tx, cards), remains.retention(cards[0]).whole_until()
    return {**_listed(visit, kept), "whole": tx.now < whole and _until(visit, holds.finite(whole))}


def _listed(visit: Visit, kept: keeping.Kept | None) -> dict[str, Any]:
    if kept is None:
        return {"kept": None}
    return {"kept": [(visit.say.label("attributes", name), _until(visit, until)) for name, until in kept.items()]}


def _attribute(visit: Visit) -> Attribute:
    name = visit.catalog.current("attribute", request.args.get("attribute", ""))
    if name not in visit.catalog.attributes:
        raise NotFound("there is no such attribute")
    return visit.catalog.attributes[name]


def _brief(value: Any, attribute: Attribute) -> Any:
    """The value itself if it is short. Of a list, the latest items."""
    if attribute.many and isinstance(value, list):
        return [inputs.shortened(item, _BRIEF // _LATEST) for item in value[-_LATEST:]]
    return value if attribute.type == "file" else inputs.shortened(value, _BRIEF)


def _fits(text: str) -> bool:
    return inputs.size(text) <= 2 * finding.ROOM


def _size(file: Any) -> str:
    """Rounded up, so that no file seems empty."""
    size = file["size"] if isinstance(file, dict) and type(file.get("size")) is int else 0
    return _("%(size)s MB", size=-(-size // 10**6)) if size > 10**6 else _("%(size)s kB", size=-(-size // 1000))


def _until(visit: Visit, until: int | None) -> str:
    return _("until %(last)s", last=visit.say.moment(until)) if until else _("until further notice")


def _has_signed_in_again(visit: Visit) -> bool:
    """The same person asked to erase in one session, and has since begun another."""
    intent = browser.get("erasing")
    earlier = intent.partition(".")[0]
    is_theirs = hmac.compare_digest(intent.encode(errors="replace"), _intent(visit, earlier).encode(errors="replace"))
    return is_theirs and earlier != g.caller.credential


def _intent(visit: Visit, session: str) -> str:
    mac = visit.vault.organization_key.mac("portal erasure", visit.caller.identifier or "", session)
    return f"{session}.{wire.encode(mac)}"


def _parsed(typed: str) -> Any:
    try:
        return safejson.parse(typed.encode())
    except RequestError:
        raise InvalidInput(_("This value must keep its form, with the same brackets, commas and quotes.")) from None


def _upload(visit: Visit, attribute: Attribute, etag: str) -> None:
    if not (sent := request.files.get("file")):
        raise InvalidInput(_("Choose a file first."))
    if sent.stream.seek(0, os.SEEK_END) > (most := visit.vault.settings.max_file_bytes):
        raise InvalidInput(_("The file is too large. The most is %(size)s.", size=_size({"size": most})))
    sent.stream.seek(0)
    content = iter(partial(sent.stream.read, CHUNK_BYTES), b"")
    upload = uploading.File(PureWindowsPath(sent.filename or "").name, sent.content_type or ANY_MEDIA_TYPE, content)
    asked = Access(attributes=(attribute.name,)).request(visit.caller, "write")
    if uploading.write(visit.vault, visit.caller, asked, upload, {etag} if etag else None).etag is None:
        raise Forbidden("your own Bits keep you from changing this")


def _write(visit: Visit, attribute: Attribute, value: Any, etag: str) -> None:
    changes, remove = ({}, [attribute.name]) if value == "" else ({attribute.name: value}, [])
    asked = Access().request(visit.caller)
    written = writing.write(visit.vault, visit.caller, asked, changes, remove=remove, if_match={etag} if etag else None)
    if written.etag is None:
        raise Forbidden("your own Bits keep you from changing this")
