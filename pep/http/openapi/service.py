"""Decisions, tickets and values, about one person or many."""

from pep.auth.caller import Role
from pep.http.openapi.operation import IF_MATCH, SERVICES, Operation
from pep.http.openapi.schemas import (
    extended,
    fields,
    keyed,
    many,
    named,
    noted,
    one_of,
    or_null,
    text,
    usually_null,
)
from pep.http.openapi.vocabulary import (
    ATTRIBUTE,
    BYTES,
    DECISION,
    GROUPS,
    JWT,
    PUBLIC_KEY,
    PURPOSE,
    RECIPIENTS,
    RETENTION,
    SUBJECT,
    TIME,
    USER,
    VALUES,
    WRITTEN,
)

TAG = "Services"

_GRANT = named(
    "Grant",
    extended(
        DECISION,
        ticket=noted("A `sayso-ticket+jwt`; null if nothing permitted has a value.", or_null(JWT)),
        sealed_keys=or_null(BYTES),
        store=noted("The store's URL; null if it is this server.", usually_null(text("https://store.example.org"))),
    ),
)
_READING = named("Reading", extended(DECISION, values=VALUES))
_CONTEXT = {"time": TIME, "ip": text("192.0.2.7"), "place": text("warehouse"), "facts": many(text("member"))}
_ON_BEHALF = named(
    "GatewayInput",
    fields(
        {
            "action": one_of("read", "write"),
            "recipient": RECIPIENTS,
            "retention": RETENTION,
            "justification": text("A court order."),
            "context": fields(_CONTEXT),
        },
        requester=fields({"groups": GROUPS, "identity": USER, "act_as": USER}, id=USER),
        subject=SUBJECT,
        attributes=many(ATTRIBUTE),
        purpose=PURPOSE,
    ),
)

_WANTED = {"attributes": ["email", "card_number"], "purpose": "order", "retention": "P1Y"}
_ACCESS = {"subject": "claire", **_WANTED}
_AN_ACCESS = ("subject", "attributes", "purpose")
_NOT_DECRYPTING = {403: "The credential has another role, or `server_side_read` is off."}

OPERATIONS = {
    "POST /v1/decide": Operation(
        "decide",
        "Decide an access, and release nothing",
        (Role.SERVICE, Role.GATEWAY),
        DECISION,
        description="A gateway sends a `GatewayInput`, which names the requester and the context.",
        example=_ACCESS,
        needs=_AN_ACCESS,
        alternative=_ON_BEHALF,
    ),
    "POST /v1/tickets": Operation(
        "getTicket",
        "Get a ticket and sealed keys for what is permitted",
        (Role.SERVICE, Role.SUBJECT),
        _GRANT,
        description="`holder_key` is an Ed25519 public key, in base64url. "
        "A subject who asks for their own values may leave out `subject` and `purpose`.",
        example=_ACCESS | {"holder_key": PUBLIC_KEY},
        needs=("attributes",),
        etag="sometimes",
        refusals={
            403: "The credential has another role, or a subject names somebody else.",
            404: "Only to a subject: no record is held on them.",
        },
    ),
    "POST /v1/read": Operation(
        "read",
        "Read what is permitted, decrypted by the server",
        SERVICES,
        _READING,
        description="`values` leaves out what is refused or has no value.",
        example=_ACCESS,
        needs=_AN_ACCESS,
        etag="sometimes",
        refusals=_NOT_DECRYPTING,
    ),
    "POST /v1/write": Operation(
        "write",
        "Write values, all or none",
        SERVICES,
        WRITTEN,
        description="`attributes` may be left out. There is an ETag exactly if they were written.",
        example={"subject": "claire", "purpose": "order", "values": {"address": "3 rue Mercière, Lyon"}},
        needs=("subject", "purpose"),
        parameters=(IF_MATCH,),
        etag="sometimes",
    ),
    "POST /v1/filter": Operation(
        "filterSubjects",
        "Find which people permit all of an access",
        SERVICES,
        named("Listing", fields({"next": or_null(BYTES)}, subjects=many(SUBJECT))),
        description="Without `subjects` it pages through everyone: send `next` as `after` until it is null.",
        example={"subjects": ["claire", "paul"], "attributes": ["email"], "purpose": "order"},
        needs=("purpose",),
        refusals={403: "The credential has another role, or its groups may not page through everyone."},
    ),
    "POST /v1/search": Operation(
        "searchSubjects",
        "Find people by a searchable value that they would let be read",
        SERVICES,
        named("Matches", fields(subjects=many(SUBJECT))),
        example={"attribute": "email", "value": "claire@example.org", "purpose": "order"},
        needs=("purpose",),
    ),
    "POST /v1/tickets/batch": Operation(
        "getTickets",
        "Get a ticket for each of several people",
        SERVICES,
        named("Grants", fields(results=keyed("claire", _GRANT))),
        example={"subjects": ["claire"], **_WANTED, "holder_key": PUBLIC_KEY},
        needs=("purpose",),
    ),
    "POST /v1/read/batch": Operation(
        "readMany",
        "Read about each of several people",
        SERVICES,
        named("Readings", fields(results=keyed("claire", _READING))),
        example={"subjects": ["claire"], **_WANTED},
        needs=("purpose",),
        refusals=_NOT_DECRYPTING,
    ),
}
