"""What is said of negotiations, consents, transactions, cards and services."""

from pep.http.openapi.schemas import (
    either,
    extended,
    fields,
    flag,
    keyed,
    many,
    named,
    noted,
    one_of,
    or_null,
    text,
    usually_empty,
    usually_null,
    whole,
)
from pep.http.openapi.vocabulary import (
    ATTRIBUTE,
    GROUPS,
    ID,
    JWT,
    PUBLIC_KEY,
    PURPOSE,
    RECIPIENTS,
    RETENTION,
    TIME,
    USER,
    VALUES,
    VERSION,
)

_NAME = text("Example Books")
_REASON = text("subject", description="A layer, or else why the claim was not met.")
_UNMAPPED = noted("P3P names for which the catalog has none.", usually_empty(text("user.gender")))
_LABEL = or_null(text("Work"))
_PARTY = named("Party", fields(user=USER, name=_NAME))

STATUS = named("NegotiationStatus", one_of("ask", "choosing", "offered", "agreed", "failed", "declined", "stopped"))
TERMS = named("Terms", fields(attribute=ATTRIBUTE, purpose=PURPOSE, recipient=RECIPIENTS, retention=RETENTION))
WANT = named("Want", extended(TERMS, retention=or_null(RETENTION), optional=flag(False), unmapped=_UNMAPPED))
ANSWER = named(
    "Answer",
    fields(
        asked=TERMS,
        optional=flag(False),
        standing=noted("What becomes of the claim if no offer is taken.", one_of("ask", "permitted", "refused")),
        offers=noted("Best first.", usually_empty(TERMS)),
        reason=usually_null(_REASON),
        unmapped=_UNMAPPED,
    ),
)

_CLAIM = {
    "claim": ATTRIBUTE,
    "status": one_of("ask", "accepted", "countered", "dropped", "refused"),
    "optional": flag(False),
}
_MET = named("MetClaim", extended(TERMS, None, **_CLAIM))
_RESULT = either(_MET, named("UnmetClaim", fields(None, **_CLAIM, purpose=PURPOSE, reason=_REASON)))

NEGOTIATION = named(
    "Negotiation",
    fields(
        {"unmapped": _UNMAPPED},
        id=ID,
        status=STATUS,
        expires_at=TIME,
        link=noted("While it waits for the person.", or_null(text("https://sayso.example.org/portal/consent/9f2c"))),
        answers=many(ANSWER),
        taken=many(usually_null(TERMS)),
        outcome=or_null(one_of("ask", "agreed", "failed")),
        claims=many(_RESULT),
        subject=noted("The handle, once one is given.", usually_null(text("card_" + "5e" * 16))),
        transaction=usually_null(ID),
        repeats=noted("The earlier transaction that it started from.", usually_null(ID)),
        receipt=noted("A `sayso-consent-receipt+jwt`, if a yes was given.", usually_null(JWT)),
    ),
)

_SHOWN_SERVICE = fields(
    user=USER,
    name=_NAME,
    groups=GROUPS,
    assurance=usually_null(whole(2)),
    return_url=or_null(text("https://books.example/checkout")),
    privacy_notice=or_null(text("https://books.example/privacy")),
    address=usually_null(text("1 quai Perrache, Lyon")),
    contact=usually_null(text("privacy@books.example")),
)
SERVICE = named(
    "Service",
    extended(
        _SHOWN_SERVICE,
        version=whole(1, enum=[1]),
        key=or_null(text(PUBLIC_KEY)),
        webhook=usually_null(text("https://books.example/events")),
    ),
)

_CANDIDATE = fields(
    id=ID,
    label=_LABEL,
    compatible=flag(True),
    fits=many(one_of("permitted", "offer", "ask", "no-value", "refused")),
    answers=many(ANSWER),
)
PENDING = named(
    "PendingRequest",
    fields(
        id=ID,
        status=STATUS,
        service=named("ShownService", _SHOWN_SERVICE),
        registered=flag(True),
        created_at=TIME,
        expires_at=TIME,
        wants=many(WANT),
        policy=noted("The service's file, if it sent one.", usually_null(text("<ServicePolicy/>"))),
        card=or_null(text("default")),
        claims=many(_RESULT),
        transaction=usually_null(ID),
        consent=usually_null(ID),
        cards=noted("Those to choose from, while it is `choosing`.", usually_empty(named("Candidate", _CANDIDATE))),
        preselected=usually_null(ID),
        remembered=flag(False),
        values=VALUES,
    ),
)

CARD = named(
    "Card", fields(id=ID, label=_LABEL, remembered_for=noted("Services' names, by user.", keyed("books", _NAME)))
)
CONSENT = named(
    "Consent",
    fields(
        id=ID,
        state=one_of("given", "used", "expired", "edited-out", "withdrawn"),
        once=flag(True),
        card=text("default"),
        transaction=ID,
        receipt=JWT,
        service=_PARTY,
        terms=many(TERMS),
        given_at=TIME,
        until=or_null(TIME),
        withdrawn_at=usually_null(TIME),
    ),
)
TRANSACTION = fields(
    id=ID,
    time=TIME,
    status=one_of("agreed", "failed", "declined", "stopped"),
    policies=noted("A keyed hash of the policies' versions, the requester and its claims.", ID),
    granted=many(_MET),
    refused=usually_empty(named("RefusedClaim", fields(claim=ATTRIBUTE, purpose=PURPOSE, reason=_REASON))),
    consents=many(ID),
    repeats=usually_null(ID),
)
OWN_TRANSACTION = named(
    "OwnTransaction",
    extended(TRANSACTION, service=_PARTY, card=text("default"), versions=fields(organization=VERSION, subject=VERSION)),
)
