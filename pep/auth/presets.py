"""How real providers' tokens differ from the RFCs. An issuer gets one of these only by naming it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pep.settings.sign_in import Issuer, PresetName


@dataclass(frozen=True, slots=True, kw_only=True)
class Preset:
    """None changes which claim names a user, since that would shed each Deny on the old name."""

    is_access_token: Callable[[dict[str, Any]], bool] | None = None
    """What the provider's access tokens have in place of the type `at+jwt`."""
    also_in_access_tokens: frozenset[str] = frozenset()
    """Claims that otherwise mark an ID token."""
    audience_claim: str = "aud"
    """For an access token that has no `aud`."""
    groups_claim: str = "groups"
    email_verified_claim: str = "email_verified"
    sends_auth_time: bool = True
    signed_out_parameter: str = "post_logout_redirect_uri"
    needs_signed_out_url: bool = False


_PRESETS: dict[PresetName | None, Preset] = {
    None: Preset(),
    # An access token is the ID token with two more claims.
    "authentik": Preset(
        is_access_token=lambda claims: "azp" in claims and "uid" in claims,
        also_in_access_tokens=frozenset({"nonce", "at_hash"}),
    ),
    "cognito": Preset(
        is_access_token=lambda claims: claims.get("token_use") == "access",
        audience_claim="client_id",
        groups_claim="cognito:groups",
        signed_out_parameter="logout_uri",
        needs_signed_out_url=True,
    ),
    # One function makes both kinds, so only the audience, and at times `c_hash`, tells them apart.
    "dex": Preset(
        is_access_token=lambda _: True, also_in_access_tokens=frozenset({"nonce", "at_hash"}), sends_auth_time=False
    ),
    # The calling application is `appid` in version 1.0, and `azp` in 2.0.
    "entra": Preset(
        is_access_token=lambda claims: "azp" in claims or "appid" in claims, email_verified_claim="xms_edov"
    ),
    "keycloak": Preset(
        is_access_token=lambda claims: claims.get("typ") == "Bearer", also_in_access_tokens=frozenset({"nonce"})
    ),
    "kubernetes": Preset(is_access_token=lambda claims: "kubernetes.io" in claims),
}


def of(issuer: Issuer) -> Preset:
    return _PRESETS[issuer.preset]
