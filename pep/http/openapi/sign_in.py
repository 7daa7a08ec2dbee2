"""Signing in and out, for a person's own application."""

from pep.auth.caller import Role
from pep.http.openapi.operation import ANYONE, SUBJECTS, Operation
from pep.http.openapi.schemas import extended, fields, flag, many, named, noted, one_of, text
from pep.http.openapi.vocabulary import BYTES, GROUPS, REVOKED, ROLE, SUBJECT, TIME, USER

TAG = "Sign-in"

_KNOWN = {
    "user": USER,
    "subject": SUBJECT,
    "groups": GROUPS,
    "place": text("warehouse"),
    "address": text("192.0.2.7"),
    "signed_in_at": TIME,
    "expires_at": TIME,
}
_CALLER = named("Caller", fields(_KNOWN, role=ROLE))
_SESSION = named(
    "Session",
    extended(
        _CALLER,
        role=one_of("subject"),
        token=noted("A bearer token.", text("SECRET")),
        subject=SUBJECT,
        expires_at=TIME,
    ),
)
_WAYS = fields(password=flag(True), issuers=many(fields(name=text("city"), label=text("City ID"))))

_PHRASE = "plum kettle harbour"
_DOWN = {503: "A database or the provider is down."}
_SPENT = {401: "The link is unknown, used or expired, or the account is disabled."}
_NO_PASSWORDS = {403: "This server takes no passwords."}
_NO_ISSUER = {404: "People cannot sign in at an issuer of that name."}

OPERATIONS = {
    "GET /v1/sign-in": Operation("listWaysIn", "List the ways of signing in", ANYONE, named("WaysIn", _WAYS)),
    "POST /v1/sign-in/password": Operation(
        "signInByPassword",
        "Sign in with a password",
        ANYONE,
        _SESSION,
        status=201,
        example={"subject": "claire", "password": _PHRASE},
        refusals=_DOWN | _NO_PASSWORDS | {401: "The name or the password is wrong.", 429: "Too many were wrong."},
    ),
    "POST /v1/sign-in/invitation": Operation(
        "signInByInvitation",
        "Choose a password, with the end of an invitation or reset link",
        ANYONE,
        _SESSION,
        status=201,
        example={"secret": "SECRET", "password": _PHRASE},
        refusals=_DOWN | _NO_PASSWORDS | _SPENT,
    ),
    "POST /v1/sign-in/link": Operation(
        "signInByLink",
        "Sign in with the end of a one-time link",
        ANYONE,
        _SESSION,
        status=201,
        example={"secret": "SECRET"},
        refusals=_DOWN | _SPENT,
    ),
    "POST /v1/sign-in/oidc/begin": Operation(
        "beginSignInAtProvider",
        "Begin to sign in at an OpenID provider",
        ANYONE,
        named("BegunSignIn", fields(url=text("https://login.city.example/authorize?state=..."), pending=BYTES)),
        description="Send the browser to `url`, and keep `pending`.",
        example={"issuer": "city"},
        refusals=_DOWN | _NO_ISSUER,
    ),
    "POST /v1/sign-in/oidc/finish": Operation(
        "finishSignInAtProvider",
        "Finish signing in at an OpenID provider",
        ANYONE,
        _SESSION,
        description="`query` is what the callback was sent.",
        status=201,
        example={"pending": "c2VhbGVk", "query": {"code": "CODE", "state": "STATE"}},
        refusals=_DOWN | _NO_ISSUER | {401: "The provider did not sign them in, or it took too long."},
    ),
    "GET /v1/whoami": Operation(
        "whoAmI",
        "See what the server makes of a credential",
        (Role.SERVICE, Role.SUBJECT, Role.ADMIN, Role.GATEWAY, Role.AUDITOR),
        _CALLER,
        refusals={403: None},
    ),
    "POST /v1/sign-out": Operation(
        "signOut", "End this session or token, and its tickets", SUBJECTS, REVOKED, may_be_pending=True
    ),
    "PUT /v1/me/password": Operation(
        "changePassword",
        "Change one's password, which ends all of one's sessions",
        SUBJECTS,
        REVOKED,
        example={"current": _PHRASE, "new": "lantern quince meadow"},
        may_be_pending=True,
        refusals={403: "The credential has another role, `current` is wrong, or this server takes no passwords."},
    ),
}
