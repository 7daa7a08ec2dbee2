"""Signing in and out, for a person's own application. The portal calls the same functions."""

from functools import partial
from typing import Annotated, Required, TypedDict, cast

import msgspec

from pep.api.answers import Revoked
from pep.auth import links, oidc, passwords, sessions
from pep.base import wire
from pep.base.caller import Address, Caller, Role
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import ANYONE, SUBJECTS, Area, Tag

area = Area("sign_in", Tag("Sign-in", "Signing in and out, for a person's own application."), guards.allow)

_PHRASE = "plum kettle harbour"
_DOWN = {503: "A database or the provider is down."}
_SPENT = {401: "The link is unknown, used or expired, or the account is disabled."}
_NO_PASSWORDS = {403: "This server takes no passwords."}
_NO_ISSUER = {404: "People cannot sign in at an issuer of that name."}

_MAX_BODY_BYTES = 32 * 1024

_Text = Annotated[str, msgspec.Meta(max_length=4096)]


class _Body(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Password(_Body, frozen=True, kw_only=True):
    subject: _Text
    password: _Text


class Link(_Body, frozen=True, kw_only=True):
    secret: _Text


class Invitation(Link, frozen=True, kw_only=True):
    password: _Text


class Begin(_Body, frozen=True, kw_only=True):
    issuer: _Text
    again: bool = False


class Finish(_Body, frozen=True, kw_only=True):
    pending: _Text
    query: dict[str, _Text]


class Change(_Body, frozen=True, kw_only=True):
    current: _Text
    new: _Text


class Issuer(TypedDict):
    name: str
    label: str


class WaysIn(TypedDict):
    password: bool
    issuers: list[Issuer]


class BegunSignIn(TypedDict):
    url: str
    pending: wire.Bytes


class CallerJson(TypedDict, total=False):
    role: Required[Role]
    roles: Annotated[list[Role], msgspec.Meta(description="All of them, if there are several.")]
    user: str
    subject: str
    groups: list[str]
    place: str
    address: str
    signed_in_at: wire.Time
    expires_at: wire.Time


class Session(CallerJson):
    token: Annotated[str, msgspec.Meta(description="A bearer token.")]


class SignedOut(Revoked, total=False):
    provider_url: Annotated[str, msgspec.Meta(description="Send the browser here to end the provider's session too.")]


_way_in = partial(area.route, roles=ANYONE, status=201, limit=_MAX_BODY_BYTES)


@area.route("GET /v1/sign-in", ANYONE)
def list_ways_in(vault: Vault) -> WaysIn:
    """List the ways of signing in."""
    issuers = [Issuer(name=name, label=label) for name, label in oidc.choices(vault).items()]
    return {"password": vault.settings.sign_in.local_accounts, "issuers": issuers}


@_way_in(
    "POST /v1/sign-in/password",
    example={"subject": "claire", "password": _PHRASE},
    refusals=_DOWN | _NO_PASSWORDS | {401: "The name or the password is wrong.", 429: "Too many were wrong."},
)
def sign_in_by_password(vault: Vault, sent: Password) -> Session:
    """Sign in with a password."""
    return _signed_in(passwords.sign_in(vault, sent.subject, sent.password, _address(vault)))


@_way_in(
    "POST /v1/sign-in/invitation",
    example={"secret": "SECRET", "password": _PHRASE},
    refusals=_DOWN | _NO_PASSWORDS | _SPENT,
)
def sign_in_by_invitation(vault: Vault, sent: Invitation) -> Session:
    """Choose a password, with the end of an invitation or reset link."""
    return _signed_in(passwords.redeem(vault, sent.secret, sent.password, _address(vault)))


@_way_in("POST /v1/sign-in/link", example={"secret": "SECRET"}, refusals=_DOWN | _SPENT)
def sign_in_by_link(vault: Vault, sent: Link) -> Session:
    """Sign in with the end of a one-time link."""
    return _signed_in(links.enter(vault, sent.secret, _address(vault)))


@_way_in("POST /v1/sign-in/oidc/begin", status=200, example={"issuer": "city"}, refusals=_DOWN | _NO_ISSUER)
def begin_sign_in_at_provider(vault: Vault, sent: Begin) -> BegunSignIn:
    """Begin to sign in at an OpenID provider.

    Send the browser to `url`, and keep `pending`.
    """
    begun = oidc.begin(vault, sent.issuer, again=sent.again)
    return {"url": begun.url, "pending": begun.pending}


@_way_in(
    "POST /v1/sign-in/oidc/finish",
    example={"pending": "c2VhbGVk", "query": {"code": "CODE", "state": "STATE"}},
    refusals=_DOWN | _NO_ISSUER | {401: "The provider did not sign them in, or it took too long."},
)
def finish_sign_in_at_provider(vault: Vault, sent: Finish) -> Session:
    """Finish signing in at an OpenID provider.

    `query` is what the callback was sent.
    """
    return _signed_in(oidc.finish(vault, sent.pending, sent.query, _address(vault)))


@area.route("GET /v1/whoami", [role for role in Role if role is not Role.OPERATOR], refusals={403: None})
def who_am_i(caller: Caller) -> CallerJson:
    """See what the server makes of a credential."""
    known = {
        "role": caller.role,
        "roles": len(caller.roles) > 1 and caller.roles,
        "user": caller.user,
        "subject": caller.identifier,
        "groups": caller.groups,
        "place": caller.place,
        "address": caller.ip and str(caller.ip),
        "signed_in_at": caller.signed_in_at and wire.timestamp(caller.signed_in_at),
        "expires_at": caller.expires_at and wire.timestamp(caller.expires_at),
    }
    return cast(CallerJson, {name: value for name, value in known.items() if value})


@area.route("POST /v1/sign-out", SUBJECTS)
def sign_out(vault: Vault, caller: Caller) -> SignedOut:
    """End this session or token, and its tickets."""
    answer = SignedOut(revocation=sessions.sign_out(vault, caller))
    return {**answer, "provider_url": caller.sign_out_url} if caller.sign_out_url else answer


@area.route(
    "PUT /v1/me/password",
    SUBJECTS,
    limit=_MAX_BODY_BYTES,
    example={"current": _PHRASE, "new": "lantern quince meadow"},
    refusals={403: "The credential has another role, `current` is wrong, or this server takes no passwords."},
)
def change_password(vault: Vault, caller: Caller, sent: Change) -> Revoked:
    """Change one's password, which ends all of one's sessions."""
    return {"revocation": passwords.change(vault, caller, sent.current, sent.new)}


def _address(vault: Vault) -> Address | None:
    return guards.client_address(vault.settings.trusted_proxies)


def _signed_in(session: sessions.SignedIn) -> Session:
    return {"token": session.token, **who_am_i(session.caller)}
