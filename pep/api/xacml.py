"""The XACML REST Profile: an entry point, and the decision point that it links to."""

import re
from collections.abc import Sequence
from html import escape
from typing import Annotated, TypedDict

from flask import Response, request
from werkzeug.datastructures import MIMEAccept
from werkzeug.exceptions import BadRequest, NotAcceptable, UnsupportedMediaType
from werkzeug.http import parse_accept_header

from pdp import encoding
from pdp.xacml import json_responses, limits
from pdp.xacml.json_requests import _Envelope
from pep.api.decision_point import ASKERS, TAG, DecisionPoint, allow
from pep.base.caller import Caller
from pep.web.messages import answer, raw_body
from pep.web.routes import Area, Content
from pep.xacml import responses

area = Area("xacml", TAG, allow)

_RELATION = "http://docs.oasis-open.org/ns/xacml/relation/pdp"
_HOME_TYPES = ("application/xml", "application/home+xml", "application/json-home", "application/json")
# The first of each is the profile's own.
_FORMATS = {
    "XML": ("application/xacml+xml", "application/xml", "text/xml"),
    "JSON": ("application/xacml+json", "application/json"),
}
_UNACCEPTABLE = {406: "`Accept` rules out every form of the answer."}

_ACTION_ID = "urn:oasis:names:tc:xacml:1.0:action:action-id"
_JSON_REQUEST = {"Request": {"Action": [{"Attribute": [{"AttributeId": _ACTION_ID, "Value": "can_read_todos"}]}]}}
_XML_REQUEST = (
    '<Request xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" ReturnPolicyIdList="false" '
    'CombinedDecision="false"><Attributes Category="urn:oasis:names:tc:xacml:3.0:attribute-category:action">'
    f'<Attribute AttributeId="{_ACTION_ID}" IncludeInResult="false">'
    '<AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">can_read_todos</AttributeValue>'
    "</Attribute></Attributes></Request>"
)


class XacmlLink(TypedDict):
    href: str


class XacmlHome(TypedDict):
    resources: dict[str, XacmlLink]


def _forms(media_types: Sequence[str], shape: object, json: object = None, xml: str | None = None) -> list[Content]:
    return [Content(one, shape, json) if "json" in one else Content(one, str, xml) for one in media_types]


_EITHER = (*_FORMATS["XML"], *_FORMATS["JSON"])
_RESPONSES = _forms(_EITHER, responses.Response)
_HOMES = _forms((*_HOME_TYPES, *_EITHER), XacmlHome)


@area.route("GET /xacml", ASKERS, strict_slashes=False, refusals=_UNACCEPTABLE)
def get_xacml_home(point: DecisionPoint) -> Annotated[Response, *_HOMES]:
    """Find the XACML decision point."""
    # Some clients send the decision point's media types with every request.
    media_type = _negotiate((*_HOME_TYPES, *_EITHER))
    link = f"{point.public_url}/xacml/pdp"
    if "json" in media_type:
        response = answer(XacmlHome(resources={_RELATION: {"href": link}}))
    else:
        response = Response(
            '<resources xmlns="http://ietf.org/ns/home-documents" xmlns:atom="http://www.w3.org/2005/Atom">'
            f'<resource rel="{_RELATION}"><atom:link href="{escape(link)}"/></resource></resources>\n'
        )
    response.content_type = media_type
    response.vary.add("Accept")
    return response


@area.route(
    "POST /xacml/pdp",
    ASKERS,
    takes=_forms(_EITHER, _Envelope, _JSON_REQUEST, _XML_REQUEST),
    refusals={
        **_UNACCEPTABLE,
        400: "The request is malformed, which is an Indeterminate; or it is not in the stated format or charset.",
        415: "The `Content-Type` is not one that this route takes.",
        422: None,
    },
    besides_problems={400: _RESPONSES},
)
def decide_xacml(point: DecisionPoint, caller: Caller) -> Annotated[Response, *_RESPONSES]:
    """Decide a XACML request.

    XACML 3.0 or 2.0 in XML, or the JSON Profile. The response has the format of the request.
    """
    stated = next((name for name, types in _FORMATS.items() if request.mimetype in types), None)
    if stated is None:
        raise UnsupportedMediaType("send `Content-Type: application/xacml+xml` or `application/xacml+json`")
    media_type = _negotiate(_FORMATS[stated])
    document = _document()
    with point.deciding(caller) as (pdp, now, traces):
        answered = pdp.answer(document, now=now, traces=traces)
        if answered.media_type not in _FORMATS[stated]:
            raise BadRequest(f"Content-Type says {stated}, but the body is not a XACML request in {stated}")
    bare = stated == "JSON" and point.shelf.sources.settings.json_profile == "1.0"
    body = json_responses.write(answered.results, bare=True) if bare else answered.body
    return Response(body, 400 if answered.malformed else 200, content_type=media_type)


def _negotiate(offered: Sequence[str]) -> str:
    """Parameters such as `version` are left aside: a response has the version of its request."""
    # Java's own default has `*; q=.2`, in which neither part is as HTTP writes it.
    stated = parse_accept_header(re.sub(r"\b(q=)\.", r"\g<1>0.", request.headers.get("Accept", "")))
    kinds = [(value.partition(";")[0].strip(), quality) for value, quality in stated]
    accepted = MIMEAccept([("*/*" if kind == "*" else kind, quality) for kind, quality in kinds])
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
