"""A service's JWT access token (RFC 9068), from one of the configured issuers."""

from typing import Any

import jwt

from pdp.accents import composed
from pep.auth import names
from pep.auth.provider import claim, providers
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Unauthenticated
from pep.settings.sign_in import Issuer
from pep.vault import Vault

_MAX_LENGTH = 32 * 1024
_ID_TOKEN_CLAIMS = frozenset({"nonce", "at_hash", "c_hash"})


def authenticate(vault: Vault, token: str, ip: Address | None = None) -> Caller:
    header, named = _unverified(token)
    provider = next((p for p in providers(vault) if p.issuer.url == named), None)
    if provider is None or provider.issuer.audience is None:
        raise Unauthenticated("the token's issuer is not one that this server takes access tokens from")
    issuer = provider.issuer
    claims = provider.verify(token, provider.issuer.audience, vault.clock)
    if not _is_access_token(issuer, header, claims):
        raise Unauthenticated("this is not an access token: it is an ID token, or its `typ` is not at+jwt")
    if "cnf" in claims:
        raise Unauthenticated("the token is bound to a key, and so is no bearer token")
    place = claim(claims, issuer.place_claim) if issuer.place_claim else None
    if not isinstance(place, str | None):
        raise Unauthenticated("the token's place is not a string")
    return Caller(
        role=Role.SERVICE,
        user=provider.name_in(claims, issuer.user_claim),
        groups=names.groups(_groups(issuer, claims), issuer.groups),
        place=composed(place) if place else None,
        credential=vault.organization_key.mac("access token", token.rpartition(".")[0])[:16].hex(),
        expires_at=int(claims["exp"]),
        ip=ip,
    )


def _unverified(token: str) -> tuple[dict[str, Any], object]:
    """The header, and the issuer named. It only chooses among the configured ones, and is never fetched."""
    try:
        if len(token) <= _MAX_LENGTH and token.isascii():
            parts = jwt.decode_complete(token, options={"verify_signature": False})
            return parts["header"], parts["payload"].get("iss")
    except (jwt.PyJWTError, RecursionError):
        pass
    raise Unauthenticated("the bearer token is neither one of this server's nor a JWT")


def _is_access_token(issuer: Issuer, header: dict[str, Any], claims: dict[str, Any]) -> bool:
    kind = str(header.get("typ", "JWT")).lower().removeprefix("application/")
    if kind == "at+jwt":
        return True
    audiences = claims["aud"] if isinstance(claims["aud"], list) else [claims["aud"]]
    return not (
        issuer.require_at_jwt
        or kind != "jwt"
        or issuer.client_id in audiences
        or _ID_TOKEN_CLAIMS & claims.keys()
        or claims.get("typ") == "ID"  # Keycloak
        or claims.get("token_use") == "id"  # Cognito
    )


def _groups(issuer: Issuer, claims: dict[str, Any]) -> list[str]:
    """Groups that cannot be read refuse the token, since leaving one out could shed a Deny."""
    stated = claim(claims, issuer.groups_claim)
    if stated is None:
        elsewhere = claims.get("_claim_names")  # OpenID Connect Core 1.0, 5.6.2
        if isinstance(elsewhere, dict) and issuer.groups_claim in elsewhere:
            raise Unauthenticated("the token's groups are not in the token")
        return []
    if isinstance(stated, str):
        return stated.split() if issuer.groups_claim in ("scope", "scp") else [stated]
    if isinstance(stated, list) and all(isinstance(group, str) for group in stated):
        return stated
    raise Unauthenticated("the token's groups are not a list of strings")
