"""The XACML REST Profile: an entry point, and the decision point that it links to."""

from collections.abc import Sequence
from html import escape

from flask import Blueprint, Response, request
from werkzeug.datastructures import MIMEAccept
from werkzeug.exceptions import BadRequest, NotAcceptable, UnsupportedMediaType

from pdp import encoding
from pdp.xacml import limits
from pep.auth.caller import Caller
from pep.http.messages import answer, raw_body
from pep.http.xacml_guards import DecisionPoint, authenticated

routes = Blueprint("xacml", __name__)

_RELATION = "http://docs.oasis-open.org/ns/xacml/relation/pdp"
_HOME_TYPES = ("application/xml", "application/home+xml", "application/json-home", "application/json")
# The first of each is the profile's own.
_FORMATS = {
    "XML": ("application/xacml+xml", "application/xml", "text/xml"),
    "JSON": ("application/xacml+json", "application/json"),
}


@routes.get("/xacml", strict_slashes=False)
@authenticated
def entry_point(point: DecisionPoint, caller: Caller) -> Response:
    # Some clients send the decision point's media types with every request.
    media_type = _negotiate((*_HOME_TYPES, *_FORMATS["XML"], *_FORMATS["JSON"]))
    link = f"{point.public_url}/xacml/pdp"
    if "json" in media_type:
        response = answer({"resources": {_RELATION: {"href": link}}})
    else:
        response = Response(
            '<resources xmlns="http://ietf.org/ns/home-documents" xmlns:atom="http://www.w3.org/2005/Atom">'
            f'<resource rel="{_RELATION}"><atom:link href="{escape(link)}"/></resource></resources>\n'
        )
    response.content_type = media_type
    response.vary.add("Accept")
    return response


@routes.post("/xacml/pdp")
@authenticated
def decide(point: DecisionPoint, caller: Caller) -> Response:
    stated = next((name for name, types in _FORMATS.items() if request.mimetype in types), None)
    if stated is None:
        raise UnsupportedMediaType("send `Content-Type: application/xacml+xml` or `application/xacml+json`")
    media_type = _negotiate(_FORMATS[stated])
    answered = point.pdp.answer(_document(), now=point.now())
    if answered.media_type not in _FORMATS[stated]:
        raise BadRequest(f"Content-Type says {stated}, but the body is not a XACML request in {stated}")
    return Response(answered.body, 400 if answered.malformed else 200, content_type=media_type)


def _negotiate(offered: Sequence[str]) -> str:
    """Parameters such as `version` are left aside: a response has the version of its request."""
    accepted = MIMEAccept([(value.partition(";")[0].strip(), quality) for value, quality in request.accept_mimetypes])
    chosen = accepted.best_match(offered) if accepted else offered[0]
    if chosen is None:
        raise NotAcceptable(f"the answer to this request can only be one of: {', '.join(dict.fromkeys(offered))}")
    return chosen


def _document() -> bytes | str:
    """RFC 7303, 3.2: a byte-order mark outranks the header's charset, which outranks the XML declaration."""
    body, charset = raw_body(limits.REQUEST_BYTES), request.mimetype_params.get("charset")
    try:
        return encoding.decode(body, charset) if charset else body
    except encoding.Undecodable as error:
        raise BadRequest(f"the body is not in the charset that Content-Type names: {error.message}") from None
