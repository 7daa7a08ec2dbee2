"""Signing in and out, for a person's own application. The portal calls the same functions."""

from typing import Annotated, Any, TypeVar

import msgspec
from flask import Blueprint, Response

from pep import wire
from pep.auth import links, oidc, passwords, sessions
from pep.auth.caller import Address, Caller, Role
from pep.http.guards import allow, client_address, current_vault
from pep.http.messages import answer, answer_change, body
from pep.vault import Vault

routes = Blueprint("sign_in", __name__, url_prefix="/v1")

_MAX_BODY_BYTES = 32 * 1024

_T = TypeVar("_T")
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
def by_password() -> Response:
    vault, said, ip = _request(Password)
    return _signed_in(passwords.sign_in(vault, said.subject, said.password, ip))


@routes.post("/sign-in/invitation")
def by_invitation() -> Response:
    vault, said, ip = _request(Invitation)
    return _signed_in(passwords.redeem(vault, said.secret, said.password, ip))


@routes.post("/sign-in/link")
def by_link() -> Response:
    vault, said, ip = _request(Link)
    return _signed_in(links.enter(vault, said.secret, ip))


@routes.post("/sign-in/oidc/begin")
def begin_oidc() -> Response:
    vault, said, _ = _request(Begin)
    return answer(oidc.begin(vault, said.issuer, again=said.again))


@routes.post("/sign-in/oidc/finish")
def finish_oidc() -> Response:
    vault, said, ip = _request(Finish)
    return _signed_in(oidc.finish(vault, said.pending, said.query, ip))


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
def change_password(vault: Vault, caller: Caller) -> Response:
    said = body(Change, _MAX_BODY_BYTES)
    return answer_change({}, revocation=passwords.change(vault, caller, said.current, said.new))


def _request(shape: type[_T]) -> tuple[Vault, _T, Address | None]:
    vault = current_vault()
    return vault, body(shape, _MAX_BODY_BYTES), client_address(vault.settings.trusted_proxies)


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
