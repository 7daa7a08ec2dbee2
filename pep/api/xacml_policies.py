"""An admin's way to the XACML policies."""

from typing import Annotated, Literal, NotRequired, TypedDict

from flask import Response, request
from msgspec import Meta
from werkzeug.exceptions import BadRequest

from pdp import encoding, safexml
from pdp.accents import composed
from pdp.xacml import names
from pep.api.decision_point import TAG, DecisionPoint, allow
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.web.messages import raw_body
from pep.web.parameters import IfMatch, segment
from pep.web.routes import ADMINS, Area, Content, Versioned
from pep.xacml.changes import Change
from pep.xacml.shelf import Edition

area = Area("xacml_policies", TAG, allow)

_MOST_BYTES = 16 * 1024 * 1024
_XML = "application/xacml+xml"
_EXAMPLE = (
    f'<Policy xmlns="{names.CORE_3}" PolicyId="urn:example:spare" Version="1.0" '
    f'RuleCombiningAlgId="{names.V3}rule-combining-algorithm:deny-overrides"><Target><AnyOf><AllOf>'
    f'<Match MatchId="{names.V1}function:string-equal"><AttributeValue DataType="{names.STRING}">spare</AttributeValue>'
    f'<AttributeDesignator Category="{names.ACTION}" AttributeId="{names.SHORT_IDS["action-id"]}" '
    f'DataType="{names.STRING}" MustBePresent="false"/></Match></AllOf></AnyOf></Target>'
    '<Rule RuleId="no" Effect="Deny"/></Policy>'
)
_BREAKS = {422: "The policies would not load together; `errors` has each mistake, with its line."}

_Id = Annotated[str, segment("Its PolicyId or PolicySetId.", "urn:example:spare")]
_Number = Annotated[int, Meta(description="The number of a change.", examples=[1], ge=0)]


class LoadedPolicy(TypedDict):
    """`change` is null for one that comes from a file."""

    id: str
    kind: str
    version: str
    root: bool
    change: int | None


class LoadedPolicies(TypedDict):
    policies: list[LoadedPolicy]


class XacmlChanged(TypedDict):
    """`roots` are the ids of the policies at which a decision now begins."""

    change: int
    roots: list[str]


class XacmlChange(TypedDict):
    change: int
    action: Literal["put", "delete", "revert"]
    id: str
    user: str | None
    time: wire.Time
    to: NotRequired[int]


class XacmlChanges(TypedDict):
    changes: list[XacmlChange]


@area.route("GET /xacml/policies", ADMINS)
def list_xacml_policies(point: DecisionPoint) -> LoadedPolicies:
    """List the XACML policies that are loaded."""
    held = point.shelf.current().held
    roots = set(map(id, point.shelf.sources.roots(held)))
    return {
        "policies": [
            {
                "id": one.name[1],
                "kind": one.name[0],
                "version": one.version,
                "root": id(one) in roots,
                "change": one.change,
            }
            for one in sorted(held, key=lambda one: one.name[1])
        ]
    }


@area.route("GET /xacml/policies/<path:policy>", ADMINS)
def get_xacml_policy(point: DecisionPoint, policy: _Id) -> Versioned[Annotated[Response, Content(_XML, str)]]:
    """Read a XACML policy, as it was written; the ETag is the number of its change."""
    edition = point.shelf.current()
    return Versioned(_as_xml(edition.find(policy).document.data), edition.etag(policy))


@area.route(
    "PUT /xacml/policies/<path:policy>",
    ADMINS,
    takes=[Content(_XML, str, _EXAMPLE)],
    refusals={**_BREAKS, 400: "It is not in the charset that `Content-Type` names."},
)
def put_xacml_policy(point: DecisionPoint, caller: Caller, policy: _Id, if_match: IfMatch) -> Versioned[XacmlChanged]:
    """Put a XACML policy in force, in every worker, if it loads together with the rest."""
    text, charset = raw_body(_MOST_BYTES), request.mimetype_params.get("charset")
    try:
        if charset and encoding.decode(text, charset) != safexml.to_text(text, "the policy", max_bytes=_MOST_BYTES):
            raise BadRequest("Content-Type and the XML declaration name different charsets")
    except encoding.Undecodable as error:
        raise BadRequest(f"the body is not in the charset that Content-Type names: {error.message}") from None
    changed = _changed(
        point, point.shelf.change(Change(action="put", id=composed(policy), text=text), caller, if_match)
    )
    return Versioned(changed, str(changed["change"]))


@area.route("DELETE /xacml/policies/<path:policy>", ADMINS, refusals=_BREAKS)
def delete_xacml_policy(point: DecisionPoint, caller: Caller, policy: _Id, if_match: IfMatch) -> XacmlChanged:
    """Take a XACML policy out of force, if the rest load without it."""
    return _changed(point, point.shelf.change(Change(action="delete", id=composed(policy)), caller, if_match))


@area.route("GET /xacml/changes", ADMINS)
def list_xacml_changes(point: DecisionPoint) -> XacmlChanges:
    """List every change to the XACML policies, oldest first."""
    listed = []
    for number, one in enumerate(point.shelf.current().changes, 1):
        listed.append(
            XacmlChange(change=number, action=one.action, id=one.id, user=one.user, time=wire.timestamp(one.at))
        )
        if one.action == "revert":
            listed[-1]["to"] = one.to
    return {"changes": listed}


@area.route("GET /xacml/changes/<int:change>", ADMINS)
def get_xacml_change(point: DecisionPoint, change: _Number) -> Annotated[Response, Content(_XML, str)]:
    """Read a XACML policy as a change left it."""
    edition = point.shelf.current()
    if not (0 < change <= len(edition.changes) and edition.earlier[change - 1]):
        raise NotFound("there is no such change, or it left no policy")
    return _as_xml(edition.earlier[change - 1][-1].document.data)


@area.route("POST /xacml/changes/<int:change>/undo", ADMINS, refusals=_BREAKS)
def undo_xacml_change(point: DecisionPoint, caller: Caller, change: _Number) -> XacmlChanged:
    """Make a XACML policy what it was before a change."""
    changes = point.shelf.current().changes
    if not 0 < change <= len(changes):
        raise NotFound("there is no such change")
    policy = changes[change - 1].id
    before = max((number for number, one in enumerate(changes[: change - 1], 1) if one.id == policy), default=0)
    return _changed(point, point.shelf.change(Change(action="revert", id=policy, to=before), caller))


def _changed(point: DecisionPoint, edition: Edition) -> XacmlChanged:
    return {"change": len(edition.changes), "roots": [one.name[1] for one in point.shelf.sources.roots(edition.held)]}


def _as_xml(text: bytes | str) -> Response:
    """A policy can hold markup of any kind, which no browser may run."""
    return Response(text, content_type=_XML, headers={"Content-Security-Policy": "sandbox; default-src 'none'"})
