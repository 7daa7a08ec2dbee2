"""All that is held on a person."""

from pep.http.openapi.consent_schemas import ANSWER, CARD, CONSENT, OWN_TRANSACTION, STATUS, WANT
from pep.http.openapi.schemas import (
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
    whole,
)
from pep.http.openapi.vocabulary import (
    ATTRIBUTE,
    GROUPS,
    HISTORY_ENTRY,
    ID,
    POLICY_TEXT,
    ROLE,
    SUBJECT,
    TIME,
    USER,
    VALUES,
    VERSION,
)

_CONTENTS = {
    "pseudonym": ID,
    "attributes": VALUES,
    "withheld": noted("What their own bits keep them from reading.", usually_empty(ATTRIBUTE)),
    "policies": many(named("SavedPolicy", fields(version=VERSION, saved_at=TIME, xml=text(POLICY_TEXT)))),
}
_EVENT = fields(
    {
        "negotiation": ID,
        "status": STATUS,
        "subject": SUBJECT,
        "consent": ID,
        "transaction": ID,
        "attributes": many(ATTRIBUTE),
    },
    version=whole(1),
    jti=ID,
    aud=USER,
    iat=whole(0),
    exp=whole(0),
    event=one_of("negotiation", "withdrawal", "erasure"),
)
_TOKEN = fields(
    {"user": USER, "groups": GROUPS, "place": text("warehouse")}, id=ID, role=ROLE, expires_at=TIME, revoked=flag(False)
)
_METHOD = one_of("password", "invitation", "reset", "link", "oidc")

EXPORT = named(
    "Export",
    fields(
        None,
        version=whole(1, enum=[1]),
        exported_at=TIME,
        subject=SUBJECT,
        **_CONTENTS,
        facts=many(fields(fact=text("member"), expires_at=or_null(TIME))),
        cards=noted(
            "The default card's contents are at the top.", many(named("ExportedCard", extended(CARD, _CONTENTS)))
        ),
        consents=many(CONSENT),
        transactions=many(OWN_TRANSACTION),
        negotiations=usually_empty(
            fields(id=ID, card=ID, status=STATUS, service=USER, wants=many(WANT), answers=many(ANSWER))
        ),
        recipients=noted("Each requester, with the names by which it knows them.", keyed("books", many(SUBJECT))),
        undelivered_events=usually_empty(named("Event", _EVENT)),
        history=many(HISTORY_ENTRY),
        account=or_null(fields(subject=SUBJECT, has_password=flag(True), disabled=flag(False))),
        sessions=many(fields(id=ID, method=_METHOD, expires_at=TIME)),
        links=usually_empty(fields(kind=one_of("invitation", "reset", "link"), expires_at=TIME)),
        tokens=usually_empty(_TOKEN),
    ),
)
