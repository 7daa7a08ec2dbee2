"""What the answers of several areas are made of. The examples are about the shop in `policies/shop`."""

from pep.http.openapi.schemas import (
    Schema,
    extended,
    fields,
    flag,
    keyed,
    many,
    named,
    noted,
    one_of,
    text,
    usually_empty,
    whole,
)

POLICY_TEXT = (
    '<SubjectPolicy xmlns="urn:sayso:xpacml:1"><Permit group="e-commerce" purpose="order" read="name email"/>'
    "</SubjectPolicy>"
)
PUBLIC_KEY = "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"  # that of RFC 8037, A.2

ID = text("9f2c41d07be54a6c8d3e1b5a70c6f284")
TIME = text("2026-03-02T01:05:00+00:00", format="date-time")
JWT = text("eyJhbGciOiJFZERTQSJ9.e30.c2lnbmF0dXJl", pattern=r"^[\w-]+\.[\w-]+\.[\w-]+$")
BYTES = text("c2VhbGVk", pattern=r"^[\w-]*$", description="In base64url, without padding.")
SUBJECT = text("claire")
USER = text("books")
GROUPS = many(text("e-commerce"))
ATTRIBUTE = text("email")
PURPOSE = text("order")
RECIPIENTS = many(text("ours"))
RETENTION = text("P30D")
VERSION = whole(3)
ROLE = named("Role", one_of("service", "subject", "admin", "gateway", "auditor", "operator"))
NOTHING = fields()

VALUES: Schema = {
    "type": "object",
    "description": "Any JSON, by attribute.",
    "additionalProperties": True,
    "examples": [{"email": "claire@example.org"}],
}

PROGRESS = named("Progress", noted("What is `pending` finishes by itself.", one_of("done", "pending")))
REVOKED = named("Revoked", fields(revocation=PROGRESS))
ERASED = named("Erased", extended(REVOKED, receipt=noted("A `sayso-erasure+jwt`.", JWT), scrub=PROGRESS))
REGISTERED = named("Registered", fields(attributes=noted("Those stored, derived forms included.", many(ATTRIBUTE))))

LAYER = named("Layer", one_of("subject", "organization", "regulation", "level", "purpose", "identity", "owner"))
DECISION = named(
    "Decision",
    fields(
        permitted=many(ATTRIBUTE),
        ask=noted("Those to which the subject must first say yes.", usually_empty(ATTRIBUTE)),
        denied=noted("The first layer that refused each attribute.", keyed("card_number", LAYER)),
        valid_until=TIME,
    ),
)
WRITTEN = named("Written", extended(DECISION, written=noted("All of it, or none.", flag(False))))

_HISTORY_DETAILS = {
    "by": fields({"user": USER}, role=ROLE),
    "requester": fields({"id": USER, "groups": GROUPS, "identity": USER, "act_as": USER, "owner": flag(True)}),
    "action": one_of("read", "write"),
    "purpose": PURPOSE,
    "recipient": RECIPIENTS,
    "retention": RETENTION,
    "justification": text("A court order."),
    "permitted": many(ATTRIBUTE),
    "ask": many(ATTRIBUTE),
    "denied": keyed("card_number", LAYER),
    "overridden": many(ATTRIBUTE),
    "released": many(ATTRIBUTE),
    "written": many(ATTRIBUTE),
    "listed": flag(True),
    "ticket": ID,
    "card": ID,
    "transaction": ID,
    "consents": many(ID),
}
HISTORY_ENTRY = named(
    "HistoryEntry",
    fields(_HISTORY_DETAILS, id=text("1772413200000000-3-17"), time=TIME, event=text("release"), override=flag(False))
    | {"additionalProperties": True, "description": "Which further members it has depends on its `event`."},
)
