"""Signing in and out, for a person's own application. The portal calls the same functions."""

from typing import Annotated, Any

import msgspec
from flask import Blueprint, Response

from pep import wire
from pep.auth import links, oidc, passwords, sessions
from pep.auth.caller import Address, Caller, Role
from pep.http.guards import allow, client_address, current_vault
from pep.http.messages import answer, answer_change
from pep.http.openapi.inputs import takes_body
from pep.vault import Vault

routes = Blueprint("sign_in", __name__, url_prefix="/v1")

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


@routes.get("/sign-in")
def ways() -> Response:
    vault = current_vault()
    issuers = [{"name": name, "label": label} for name, label in oidc.choices(vault).items()]
    return answer({"password": vault.settings.sign_in.local_accounts, "issuers": issuers})


@routes.post("/sign-in/password")
@takes_body(_MAX_BODY_BYTES)
def by_password(sent: Password) -> Response:
    return _signed_in(passwords.sign_in(current_vault(), sent.subject, sent.password, _address()))


@routes.post("/sign-in/invitation")
@takes_body(_MAX_BODY_BYTES)
def by_invitation(sent: Invitation) -> Response:
    return _signed_in(passwords.redeem(current_vault(), sent.secret, sent.password, _address()))


@routes.post("/sign-in/link")
@takes_body(_MAX_BODY_BYTES)
def by_link(sent: Link) -> Response:
    return _signed_in(links.enter(current_vault(), sent.secret, _address()))


@routes.post("/sign-in/oidc/begin")
@takes_body(_MAX_BODY_BYTES)
def begin_oidc(sent: Begin) -> Response:
    return answer(oidc.begin(current_vault(), sent.issuer, again=sent.again))


@routes.post("/sign-in/oidc/finish")
@takes_body(_MAX_BODY_BYTES)
def finish_oidc(sent: Finish) -> Response:
    return _signed_in(oidc.finish(current_vault(), sent.pending, sent.query, _address()))


@routes.get("/whoami")
@allow(Role.SERVICE, Role.SUBJECT, Role.ADMIN, Role.GATEWAY, Role.AUDITOR)
def whoami(_: Vault, caller: Caller) -> Response:
    return answer(_describe(caller))


@routes.post("/sign-out")
@allow(Role.SUBJECT)
def sign_out(vault: Vault, caller: Caller) -> Response:
    return answer_change({}, revocation=sessions.sign_out(vault, caller))


@routes.put("/me/password")
@allow(Role.SUBJECT)
@takes_body(_MAX_BODY_BYTES)
def change_password(vault: Vault, caller: Caller, sent: Change) -> Response:
    return answer_change({}, revocation=passwords.change(vault, caller, sent.current, sent.new))


def _address() -> Address | None:
    return client_address(current_vault().settings.trusted_proxies)


def _signed_in(session: sessions.SignedIn) -> Response:
    return answer({"token": session.token, **_describe(session.caller)}, 201)


def _describe(caller: Caller) -> dict[str, Any]:
    known = {
        "role": caller.role,
        "user": caller.user,
        "subject": caller.identifier,
        "groups": caller.groups,
        "place": caller.place,
        "address": caller.ip and str(caller.ip),
        "signed_in_at": caller.signed_in_at and wire.timestamp(caller.signed_in_at),
        "expires_at": caller.expires_at and wire.timestamp(caller.expires_at),
    }
    return {name: value for name, value in known.items() if value}
