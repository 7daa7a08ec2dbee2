"""Registration, facts, erasure and services, for an admin; and Overrides, for an auditor."""

from pep.auth.caller import Role
from pep.http.openapi.consent_schemas import SERVICE
from pep.http.openapi.operation import ADMINS, PAGING, Operation, segment
from pep.http.openapi.schemas import extended, fields, flag, many, named, noted, or_null, text, usually_null
from pep.http.openapi.vocabulary import (
    ERASED,
    HISTORY_ENTRY,
    NOTHING,
    POLICY_TEXT,
    PUBLIC_KEY,
    REGISTERED,
    REVOKED,
    ROLE,
    SUBJECT,
    USER,
)

TAG = "Administration"

_NOBODY = {404: "There is no such subject."}
_OVERRIDE = extended(
    HISTORY_ENTRY,
    {"by": fields({"user": USER, "credential": text("5e8d0c3a"), "ip": text("192.0.2.7")}, role=ROLE)},
    override=flag(True),
    subject=noted("Null once they are erased.", or_null(SUBJECT)),
)

OPERATIONS = {
    "POST /v1/subjects": Operation(
        "registerSubject",
        "Register a person",
        ADMINS,
        REGISTERED,
        description="With no `policy` they get the default preset, or else one that permits nothing.",
        status=201,
        example={"subject": "paul", "attributes": {"email": "paul@example.org"}, "policy": POLICY_TEXT},
        refusals={409: "A subject with this identifier exists already."},
    ),
    "POST /v1/facts": Operation(
        "assertFact",
        "Assert a fact about a person",
        ADMINS,
        REVOKED,
        example={"subject": "claire", "fact": "member", "expires_at": "2099-01-01T00:00:00Z"},
        may_be_pending=True,
        refusals=_NOBODY,
    ),
    "POST /v1/facts/retract": Operation(
        "retractFact",
        "Retract a fact",
        ADMINS,
        REVOKED,
        example={"subject": "claire", "fact": "member"},
        may_be_pending=True,
        refusals=_NOBODY,
    ),
    "POST /v1/erasures": Operation(
        "eraseSubject",
        "Erase a person",
        ADMINS,
        ERASED,
        example={"subject": "claire"},
        may_be_pending=True,
        refusals=_NOBODY,
    ),
    "GET /v1/services": Operation(
        "listServices", "List the registered services", ADMINS, named("Services", fields(services=many(SERVICE)))
    ),
    "POST /v1/services": Operation(
        "registerService",
        "Register a service, or replace its registration",
        ADMINS,
        SERVICE,
        description="A URL must be https, or http to loopback. Events go to `webhook` as a `sayso-event+jwt`.",
        example={"user": "books", "name": "Example Books", "groups": ["e-commerce"], "key": PUBLIC_KEY},
    ),
    "DELETE /v1/services/{user}": Operation(
        "removeService",
        "Remove a service's registration",
        ADMINS,
        NOTHING,
        parameters=(segment("user", "The name in its credential.", "books"),),
    ),
    "GET /v1/audit/overrides": Operation(
        "listOverrides",
        "List every access that an Override permitted, newest first",
        (Role.AUDITOR,),
        named("Overrides", fields(entries=many(named("Override", _OVERRIDE)), next=usually_null(text("1-3-17")))),
        parameters=PAGING,
        refusals={422: "`limit` or `before` is invalid."},
    ),
}
