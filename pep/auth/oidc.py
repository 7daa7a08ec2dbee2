"""Sign a person in at their provider: the authorization code flow, with PKCE, state and nonce.

Nothing is stored between the two steps. The browser that began keeps `pending`, which is sealed, and only that
browser can finish.
"""

import hashlib
import hmac
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus, urlencode

import msgspec

from pdp import encoding
from pep.auth import links, sessions
from pep.auth.provider import Endpoints, Provider, is_time, providers
from pep.base import wire
from pep.base.caller import Address
from pep.base.errors import Corrupt, NotFound, Unauthenticated, Unavailable
from pep.settings.sign_in import Issuer
from pep.vault import Vault

CALLBACK = "/portal/oidc/callback"
PENDING_SECONDS = 600

_NOT_OURS = "this sign-in was not begun here, or took too long; start again"


@dataclass(frozen=True, slots=True, repr=False)
class Begun:
    """Send the browser to `url`, and have it keep `pending`."""

    url: str
    pending: str


class _Pending(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    issuer: str
    state: str
    nonce: str
    verifier: str
    expires_at: int


class _Tokens(msgspec.Struct, frozen=True):
    id_token: str


def choices(vault: Vault) -> dict[str, str]:
    """The label of each issuer that people can sign in at, by its name."""
    return {issuer.name: issuer.label or issuer.name for issuer in vault.settings.sign_in.issuers if issuer.client_id}


def begin(vault: Vault, issuer: str, *, again: bool = False) -> Begun:
    """With `again`, the provider must ask who they are even if it remembers them."""
    provider, client_id = _provider(vault, issuer)
    endpoint = provider.endpoints(vault.clock).authorization_endpoint
    if endpoint is None:
        raise Unavailable(f"the issuer `{issuer}` has no authorization endpoint")
    state, nonce, verifier = (secrets.token_urlsafe(32) for _ in range(3))
    expires_at = int(vault.clock()) + PENDING_SECONDS
    pending = _Pending(issuer=issuer, state=state, nonce=nonce, verifier=verifier, expires_at=expires_at)
    query = {
        "response_type": "code",
        "client_id": client_id,
        "redirect_uri": links.public_url(vault) + CALLBACK,
        "scope": " ".join(dict.fromkeys(("openid", *provider.issuer.scopes))),
        "state": state,
        "nonce": nonce,
        "code_challenge": wire.encode(hashlib.sha256(verifier.encode()).digest()),
        "code_challenge_method": "S256",
        # Any max_age obliges the provider to send auth_time (OpenID Connect Core 1.0, 3.1.2.1).
        **({"max_age": "0", "prompt": "login"} if again else {"max_age": "86400"}),
    }
    sealed = vault.organization_key.seal(msgspec.json.encode(pending), "pending sign-in")
    return Begun(endpoint + ("&" if "?" in endpoint else "?") + urlencode(query), wire.encode(sealed))


def finish(vault: Vault, pending: str, query: Mapping[str, str], ip: Address | None = None) -> sessions.SignedIn:
    """`query` is what the provider sent to the callback."""
    begun = _open(vault, pending)
    if not hmac.compare_digest(query.get("state", "").encode(errors="replace"), begun.state.encode()):
        raise Unauthenticated(_NOT_OURS)
    provider, client_id = _provider(vault, begun.issuer)
    issuer, endpoints = provider.issuer, provider.endpoints(vault.clock)
    unstated = None if endpoints.authorization_response_iss_parameter_supported else issuer.url
    if query.get("iss", unstated) != issuer.url:  # RFC 9207
        raise Unauthenticated("the answer comes from another provider than was asked")
    code = query.get("code", "")
    if "error" in query or not (code and code.isascii()):
        raise Unauthenticated("the provider did not sign you in")
    if endpoints.token_endpoint is None:
        raise Unavailable(f"the issuer `{issuer.name}` has no token endpoint")

    form = {
        "grant_type": "authorization_code",
        "code": code,
        "redirect_uri": links.public_url(vault) + CALLBACK,
        "code_verifier": begun.verifier,
    }
    request = _as_client(vault, issuer, client_id, endpoints, form)
    id_token = provider.call(_Tokens, "POST", endpoints.token_endpoint, **request).id_token
    claims = provider.verify(id_token, client_id, vault.clock)
    if claims.get("nonce") != begun.nonce or claims.get("azp", client_id) != client_id:
        raise Unauthenticated("the ID token belongs to another sign-in")
    identifier = provider.name_in(claims, issuer.subject_claim)
    with vault.write() as tx:
        proved_at = int(min(claims["auth_time"], tx.now)) if is_time(claims.get("auth_time")) else None
        return sessions.start(tx, identifier, "oidc", proved_at, ip)


def _provider(vault: Vault, name: str) -> tuple[Provider, str]:
    for provider in providers(vault):
        if provider.issuer.name == name and provider.issuer.client_id:
            return provider, provider.issuer.client_id
    raise NotFound("people cannot sign in at an issuer of that name")


def _open(vault: Vault, pending: str) -> _Pending:
    try:
        text = vault.organization_key.unseal(wire.decode(pending), "pending sign-in")
    except (Corrupt, ValueError):
        raise Unauthenticated(_NOT_OURS) from None
    begun = msgspec.json.decode(text, type=_Pending)
    if vault.clock() >= begun.expires_at:
        raise Unauthenticated(_NOT_OURS)
    return begun


def _as_client(
    vault: Vault, issuer: Issuer, client_id: str, endpoints: Endpoints, form: dict[str, str]
) -> dict[str, Any]:
    """The request's options, with this server's own credential (RFC 6749, 2.3.1)."""
    if issuer.client_secret_file is None:
        return {"data": form | {"client_id": client_id}}
    try:
        secret = encoding.decode((vault.home.folder / issuer.client_secret_file).read_bytes()).strip()
    except (OSError, encoding.Undecodable) as error:
        raise Unavailable(f"the `client_secret_file` of the issuer `{issuer.name}` cannot be read") from error
    if "client_secret_basic" in endpoints.token_endpoint_auth_methods_supported:
        return {"data": form, "auth": (quote_plus(client_id), quote_plus(secret))}
    return {"data": form | {"client_id": client_id, "client_secret": secret}}
