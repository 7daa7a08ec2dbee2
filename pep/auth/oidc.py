"""Sign a person or a member of staff in at their provider: the authorization code flow, with PKCE, state and nonce.

Nothing is stored between the two steps. The browser that began keeps `pending`, which is sealed, and only that
browser can finish.
"""

import hashlib
import hmac
import logging
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus, urlencode

import msgspec

from pdp import encoding
from pep.auth import links, presets, sessions
from pep.auth import staff as staff_sessions
from pep.auth.claims import Claims, groups, name_in, roles, shortfall, time_in
from pep.auth.provider import Endpoints, Provider, error_code, providers
from pep.base import wire
from pep.base.caller import Address
from pep.base.errors import Corrupt, Forbidden, NotFound, Unauthenticated, Unavailable
from pep.settings.sign_in import Issuer
from pep.vault import Vault

CALLBACK = "/portal/oidc/callback"
STAFF_CALLBACK = "/console/oidc/callback"
PENDING_SECONDS = 600

_NOT_OURS = "this sign-in was not begun here, or took too long; start again"

_log = logging.getLogger("sayso.sign_in")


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
    again: bool = False
    staff: bool = False


class _Tokens(msgspec.Struct, frozen=True):
    id_token: str


def choices(vault: Vault, *, staff: bool = False) -> dict[str, str]:
    """The label of each issuer that people, or else staff, can sign in at, by its name."""
    issuers = (one for one in vault.settings.sign_in.issuers if one.client_id and (one.roles if staff else one.people))
    return {issuer.name: issuer.label or issuer.name for issuer in issuers}


def begin(vault: Vault, issuer: str, *, again: bool = False, staff: bool = False) -> Begun:
    """With `again`, the provider must ask who they are even if it remembers them."""
    provider, client_id = _provider(vault, issuer, staff=staff)
    endpoint = provider.endpoints(vault.clock).authorization_endpoint
    if endpoint is None:
        raise provider.unusable("it has no authorization endpoint")
    state, nonce, verifier = (secrets.token_urlsafe(32) for _ in range(3))
    expires_at = int(vault.clock()) + PENDING_SECONDS
    pending = _Pending(
        issuer=issuer, state=state, nonce=nonce, verifier=verifier, expires_at=expires_at, again=again, staff=staff
    )
    query = {
        "response_type": "code",
        "client_id": client_id,
        "redirect_uri": _callback(vault, pending),
        "scope": " ".join(dict.fromkeys(("openid", *provider.issuer.scopes))),
        "state": state,
        "nonce": nonce,
        "code_challenge": wire.encode(hashlib.sha256(verifier.encode()).digest()),
        "code_challenge_method": "S256",
        "acr_values": " ".join(provider.issuer.assurance("roles" if staff else "people").get("acr", ())),
        # Any max_age obliges the provider to send auth_time (OpenID Connect Core 1.0, 3.1.2.1).
        **({"max_age": "0", "prompt": "login"} if again else {"max_age": "86400"}),
    }
    sealed = vault.organization_key.seal(msgspec.json.encode(pending), "pending sign-in")
    return Begun(_with_query(endpoint, query), wire.encode(sealed))


def finish(
    vault: Vault, pending: str, query: Mapping[str, str], ip: Address | None = None, *, staff: bool = False
) -> sessions.SignedIn:
    """`query` is what the provider sent to the callback. A page tells little of a refusal, so the log has its cause."""
    begun = None
    try:
        begun = _open(vault, pending)
        state = query.get("state", "").encode(errors="replace")
        if begun.staff != staff or not hmac.compare_digest(state, begun.state.encode()):
            raise Unauthenticated(_NOT_OURS)
        return _finish(vault, begun, query, ip)
    except (Unauthenticated, Forbidden, Unavailable) as refusal:
        _log.warning("a sign-in at %s was refused: %s", f"`{begun.issuer}`" if begun else "a provider", refusal)
        raise


def client_secret(vault: Vault, issuer: Issuer) -> str | None:
    """The setting is never told, in case the secret itself was put there."""
    if issuer.client_secret_file is None:
        return None
    try:
        return encoding.decode((vault.home.folder / issuer.client_secret_file).read_bytes()).strip()
    except (OSError, ValueError, encoding.Undecodable):
        raise Unavailable(f"the `client_secret_file` of the issuer `{issuer.name}` cannot be read") from None


def _finish(vault: Vault, begun: _Pending, query: Mapping[str, str], ip: Address | None) -> sessions.SignedIn:
    provider, client_id = _provider(vault, begun.issuer, staff=begun.staff)
    issuer, endpoints = provider.issuer, provider.endpoints(vault.clock)
    unstated = None if endpoints.authorization_response_iss_parameter_supported else issuer.url
    if query.get("iss", unstated) != issuer.url:  # RFC 9207
        raise Unauthenticated("the answer comes from another provider than was asked")
    code = query.get("code", "")
    if "error" in query or not (code and code.isascii()):
        raise Unauthenticated("the provider did not sign you in" + error_code(query.get("error", "")))
    if endpoints.token_endpoint is None:
        raise provider.unusable("it has no token endpoint")

    form = {
        "grant_type": "authorization_code",
        "code": code,
        "redirect_uri": _callback(vault, begun),
        "code_verifier": begun.verifier,
    }
    request = _as_client(client_id, client_secret(vault, issuer), endpoints, form)
    id_token = provider.call(_Tokens, "POST", endpoints.token_endpoint, **request).id_token
    claims = provider.verify(id_token, [client_id], vault.clock)
    if claims.get("nonce") != begun.nonce or claims.get("azp", client_id) != client_id:
        raise Unauthenticated("the ID token belongs to another sign-in")
    if lack := shortfall(issuer, claims, "roles" if begun.staff else "people"):
        raise Unauthenticated(lack)

    way_out = _sign_out_url(issuer, endpoints, id_token)
    if not begun.staff:
        identifier = name_in(issuer, claims, issuer.subject_claim)
        with vault.write() as tx:
            return sessions.start(tx, identifier, "oidc", _proved_at(issuer, begun, claims, tx.now), ip, way_out)
    user, held = name_in(issuer, claims, issuer.user_claim), roles(issuer, groups(issuer, claims))
    if not held:
        raise Forbidden("none of the groups in your ID token has a role here")
    with vault.write("shared") as tx:
        return staff_sessions.start(tx, user, held, "oidc", ip, way_out)


def _proved_at(issuer: Issuer, begun: _Pending, claims: Claims, now: float) -> int | None:
    if (stated := time_in(claims, "auth_time")) is not None:
        return int(min(stated, now))
    believed = not (issuer.require_auth_time and presets.of(issuer).sends_auth_time)
    if begun.again and not believed:
        _log.warning(
            "`%s` sent no auth_time, so its people cannot erase themselves; see `require_auth_time`", issuer.name
        )
    return int(now) if begun.again and believed else None


def _sign_out_url(issuer: Issuer, endpoints: Endpoints, id_token: str) -> str | None:
    """OpenID Connect RP-Initiated Logout 1.0, section 2."""
    preset, endpoint = presets.of(issuer), endpoints.end_session_endpoint
    if not endpoint or issuer.sign_out == "never" or (preset.needs_signed_out_url and not issuer.signed_out_url):
        return None
    hint = id_token if issuer.sign_out == "id_token_hint" else None
    query = {"client_id": issuer.client_id, "id_token_hint": hint, preset.signed_out_parameter: issuer.signed_out_url}
    return _with_query(endpoint, query)


def _provider(vault: Vault, name: str, *, staff: bool) -> tuple[Provider, str]:
    for provider in providers(vault):
        if provider.issuer.name == name and provider.issuer.client_id and name in choices(vault, staff=staff):
            return provider, provider.issuer.client_id
    raise NotFound(f"{'staff' if staff else 'people'} cannot sign in at an issuer of that name")


def _callback(vault: Vault, begun: _Pending) -> str:
    return links.public_url(vault) + (STAFF_CALLBACK if begun.staff else CALLBACK)


def _with_query(endpoint: str, query: Mapping[str, str | None]) -> str:
    return endpoint + ("&" if "?" in endpoint else "?") + urlencode({name: one for name, one in query.items() if one})


def _open(vault: Vault, pending: str) -> _Pending:
    try:
        text = vault.organization_key.unseal(wire.decode(pending), "pending sign-in")
    except (Corrupt, ValueError):
        raise Unauthenticated(_NOT_OURS) from None
    begun = msgspec.json.decode(text, type=_Pending)
    if vault.clock() >= begun.expires_at:
        raise Unauthenticated(_NOT_OURS)
    return begun


def _as_client(client_id: str, secret: str | None, endpoints: Endpoints, form: dict[str, str]) -> dict[str, Any]:
    """The request's options, with this server's own credential (RFC 6749, 2.3.1)."""
    if secret is None:
        return {"data": form | {"client_id": client_id}}
    if "client_secret_basic" in endpoints.token_endpoint_auth_methods_supported:
        return {"data": form, "auth": (quote_plus(client_id), quote_plus(secret))}
    return {"data": form | {"client_id": client_id, "client_secret": secret}}
