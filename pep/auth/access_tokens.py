"""A service's JWT access token (RFC 9068), from one of the configured issuers."""

from typing import Any

import jwt

from pdp.accents import composed
from pep.auth import names, presets, users
from pep.auth.claims import Claims, find, groups, name_in, roles, shortfall, time_in
from pep.auth.provider import addressees, providers
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Unauthenticated
from pep.settings.sign_in import Issuer
from pep.vault import Vault

_MAX_LENGTH = 32 * 1024
_ID_TOKEN_CLAIMS = frozenset({"nonce", "at_hash", "c_hash"})


def authenticate(vault: Vault, token: str, ip: Address | None = None) -> Caller:
    header, named = _unverified(token)
    provider = next((p for p in providers(vault) if named in p.issuer.urls), None)
    if provider is None or not provider.issuer.audiences:
        raise Unauthenticated("the token's issuer is not one that this server takes access tokens from")
    issuer = provider.issuer
    claims = provider.verify(token, issuer.audiences, vault.clock, presets.of(issuer).audience_claim)
    _check_kind(issuer, header, claims)
    if "cnf" in claims:
        raise Unauthenticated("the token is bound to a key, and so is no bearer token")
    place = find(claims, issuer.place_claim) if issuer.place_claim else None
    if not isinstance(place, str | None):
        raise Unauthenticated("the token's place is not a string")
    stated = groups(issuer, claims)
    held = _roles(issuer, claims, stated)
    caller = Caller(
        role=held[0],
        held=held,
        user=name_in(issuer, claims, issuer.user_claim),
        groups=names.groups(stated, issuer.groups) if Role.SERVICE in held else (),
        place=composed(place) if place else None,
        credential=vault.organization_key.mac("access token", token.rpartition(".")[0])[:16].hex(),
        expires_at=int(claims["exp"]),
        ip=ip,
    )
    return users.admit(vault, caller, time_in(claims, "iat"))


def _unverified(token: str) -> tuple[dict[str, Any], object]:
    """The header, and the issuer named. It only chooses among the configured ones, and is never fetched."""
    try:
        if len(token) <= _MAX_LENGTH and token.isascii():
            parts = jwt.decode_complete(token, options={"verify_signature": False})
            return parts["header"], parts["payload"].get("iss")
    except (jwt.PyJWTError, RecursionError):
        pass
    raise Unauthenticated("the bearer token is neither one of this server's nor a JWT")


def _check_kind(issuer: Issuer, header: dict[str, Any], claims: Claims) -> None:
    kind, preset = str(header.get("typ", "JWT")).lower().removeprefix("application/"), presets.of(issuer)
    if kind == "at+jwt":
        return
    if kind != "jwt" or (issuer.require_at_jwt and not issuer.preset):
        raise Unauthenticated("the token's `typ` is not at+jwt; if that is its provider's way, set a `preset`")
    if (
        (issuer.client_id and issuer.client_id in addressees(claims, preset.audience_claim))
        or (_ID_TOKEN_CLAIMS - preset.also_in_access_tokens) & claims.keys()
        or claims.get("typ") == "ID"  # Keycloak
        or claims.get("token_use") == "id"  # Cognito
        or (preset.is_access_token and not preset.is_access_token(claims))
    ):
        raise Unauthenticated("this looks like an ID token; if it is an access token, its issuer needs a `preset`")


def _roles(issuer: Issuer, claims: Claims, stated: list[str]) -> tuple[Role, ...]:
    """One who has a role reads no values, unless they also have a group that policies can name."""
    staff = roles(issuer, stated)
    for_roles = map(composed, issuer.roles if issuer.groups is None else ())
    is_service = not staff or bool(set(names.groups(stated, issuer.groups)).difference(for_roles))
    lacks = dict.fromkeys([Role.SERVICE] if is_service else [], shortfall(issuer, claims, "services"))
    lacks |= dict.fromkeys(staff, shortfall(issuer, claims, "roles"))
    if all(lacks.values()):
        raise Unauthenticated(next(iter(lacks.values())))
    return tuple(role for role, lack in lacks.items() if not lack)
