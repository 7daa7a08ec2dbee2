"""A person's own record, policy and history."""

from dataclasses import replace

from pep.http.openapi.export_schema import EXPORT
from pep.http.openapi.operation import IF_MATCH, PAGING, SUBJECTS, Content, Operation, parameter, segment
from pep.http.openapi.schemas import Schema, extended, fields, keyed, many, named, or_null, text, usually_null, whole
from pep.http.openapi.vocabulary import (
    ERASED,
    HISTORY_ENTRY,
    POLICY_TEXT,
    REGISTERED,
    REVOKED,
    TIME,
    VALUES,
    VERSION,
    WRITTEN,
)

TAG = "Subjects"

_POLICY = (Content("application/xml", {"type": "string"}, POLICY_TEXT),)
_SAVED = named("Saved", extended(REVOKED, version=VERSION))
_SIX_BITS = text("rw--r-", pattern="^([r-][w-]){3}$")
_BITS = fields(level=or_null(whole(3)), stated=usually_null(text("rw--r-")), effective=_SIX_BITS, suggested=_SIX_BITS)
_HISTORY = named("History", fields(entries=many(HISTORY_ENTRY), next=usually_null(text("1772413200000000-3-17"))))

_CARD = parameter("query", "card", "The `id` of the card to work on.", text("default", default="default"))
_NO_RECORD = {404: "No record is held on the caller."}
_NO_CARD = {404: "No record is held on the caller, or they have no such card."}
_BAD_PAGE = _NO_RECORD | {422: "`limit` or `before` is invalid."}


def _read(name: str, summary: str, answer: Schema | tuple[Content, ...]) -> Operation:
    return Operation(name, summary, SUBJECTS, answer, parameters=(_CARD,), etag="always", refusals=_NO_CARD)


def _edit(name: str, summary: str, example: object) -> Operation:
    """It makes a new version of the policy."""
    return Operation(
        name,
        summary,
        SUBJECTS,
        _SAVED,
        example=example,
        parameters=(_CARD, IF_MATCH),
        etag="always",
        may_be_pending=True,
        refusals=_NO_CARD,
    )


OPERATIONS = {
    "POST /v1/me": Operation(
        "enrol",
        "Register oneself",
        SUBJECTS,
        REGISTERED,
        status=201,
        example={"attributes": {"email": "claire@example.org"}, "policy": POLICY_TEXT},
        refusals={403: "The credential has another role, or `self_enrolment` is off.", 409: "They have a record."},
    ),
    "DELETE /v1/me": Operation(
        "eraseOwnRecord",
        "Erase all that is held on oneself",
        SUBJECTS,
        ERASED,
        may_be_pending=True,
        refusals=_NO_RECORD,
    ),
    "GET /v1/me/attributes": replace(_read("getValues", "Read one's values", VALUES), etag="sometimes"),
    "PATCH /v1/me/attributes": Operation(
        "setValues",
        "Set some of one's values, all or none",
        SUBJECTS,
        WRITTEN,
        example={"city": "Lyon"},
        parameters=(_CARD, IF_MATCH),
        etag="sometimes",
        refusals=_NO_CARD,
    ),
    "DELETE /v1/me/attributes/{name}": Operation(
        "removeValue",
        "Remove one value",
        SUBJECTS,
        WRITTEN,
        parameters=(segment("name", "The attribute.", "religion"), _CARD, IF_MATCH),
        etag="sometimes",
        refusals=_NO_CARD | {422: "The catalog has no such attribute, or it is derived."},
    ),
    "GET /v1/me/policy": _read("getPolicy", "Read one's policy; the ETag is its version", _POLICY),
    "PUT /v1/me/policy": replace(
        _edit("putPolicy", "Put a new policy in force, and cut off earlier tickets", None),
        takes=_POLICY,
        refusals=_NO_CARD | {400: None, 422: "The policy is invalid; `errors` has each mistake, with its line."},
    ),
    "GET /v1/me/policy/versions": Operation(
        "listPolicyVersions",
        "List the versions of one's policy, oldest first",
        SUBJECTS,
        named("PolicyVersions", fields(versions=many(fields(version=VERSION, saved_at=TIME)))),
        parameters=(_CARD,),
        refusals=_NO_CARD,
    ),
    "GET /v1/me/policy/versions/{version}": Operation(
        "getPolicyVersion",
        "Read one version of one's policy",
        SUBJECTS,
        _POLICY,
        parameters=(parameter("path", "version", "Version 0 permits nothing.", whole(1)), _CARD),
        etag="always",
    ),
    "GET /v1/me/circles": _read(
        "getCircles", "List the members of one's circles", keyed("friends", many(text("paul")))
    ),
    "PATCH /v1/me/circles": _edit("setCircles", "Replace the members of some circles", {"friends": ["paul"]}),
    "GET /v1/me/bits": _read("getBits", "See one's policy as bits, by attribute", keyed("email", named("Bits", _BITS))),
    "PATCH /v1/me/bits": _edit("setBits", "Set some attributes' bits; null removes them", {"email": "rw--r-"}),
    "GET /v1/me/history": Operation(
        "getHistory", "See who asked for what, newest first", SUBJECTS, _HISTORY, parameters=PAGING, refusals=_BAD_PAGE
    ),
    "GET /v1/me/notices": Operation(
        "getNotices",
        "See the accesses that an Override permitted",
        SUBJECTS,
        _HISTORY,
        parameters=PAGING,
        refusals=_BAD_PAGE,
    ),
    "GET /v1/me/export": Operation(
        "exportOwnRecord", "Export all that is held on oneself", SUBJECTS, EXPORT, refusals=_NO_RECORD
    ),
}
