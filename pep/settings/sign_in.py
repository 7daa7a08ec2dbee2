"""The table `[sign_in]`."""

import re
from collections import Counter
from ipaddress import ip_network
from itertools import combinations
from typing import Annotated, Literal

from msgspec import Meta

from pep.base.addresses import is_local_url
from pep.settings.section import Section, Url

# With no colon in a prefix, `prefix:name` can be read in only one way.
_Prefix = Annotated[str, Meta(pattern=r"^[a-z][a-z0-9._-]{0,31}\Z")]
_Text = Annotated[str, Meta(min_length=1)]
_Texts = _Text | tuple[_Text, ...]
_Count = Annotated[int, Meta(ge=1, le=1_000_000_000)]
_Algorithm = Literal["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_ENTRA_URLS = ("https://sts.windows.net/{tenant}/", "https://login.microsoftonline.com/{tenant}/v2.0")

PresetName = Literal["authentik", "cognito", "dex", "entra", "keycloak", "kubernetes"]
Assured = Literal["people", "services", "roles"]


class Issuer(Section, frozen=True, kw_only=True):
    """An OpenID provider: of services if it has an `audience`, of people and the console if it has a `client_id`."""

    name: _Prefix
    """The prefix of its users' names."""
    url: Url
    """Exactly the provider's `issuer`; https, except on loopback."""
    other_urls: tuple[_Text, ...] = ()
    """Further values of `iss` in tokens that the same keys sign. They are never called."""
    preset: PresetName | None = None
    """Takes tokens as this product makes them, whatever `require_at_jwt` says."""
    label: _Text | None = None
    """What people see, in place of `name`."""
    algorithms: Annotated[tuple[_Algorithm, ...], Meta(min_length=1)] = ("RS256", "PS256", "ES256", "EdDSA")
    """The signatures accepted."""
    keys_file: _Text | None = None
    """Holds the provider's public keys, as a JWK Set or in PEM. The provider is then never called."""
    keys_seconds: Annotated[int, Meta(ge=30, le=86400)] = 300
    """How long the provider's keys are trusted without asking again."""
    acr: _Texts = ()
    """A token's `acr` must be one of these."""
    amr: _Texts = ()
    """A token's `amr` must have one of these."""
    assurance_for: Annotated[tuple[Assured, ...], Meta(min_length=1)] = ("people", "services", "roles")
    """Whom `acr` and `amr` bind. `roles` is admins, auditors and registrars."""
    require_email_verified: bool = True
    """If false, `email` can be a name where the provider says nothing of having verified it."""

    audience: _Texts | None = None
    """Takes access tokens addressed to this, or to one of these. It must differ from `client_id`."""
    require_at_jwt: bool = True
    """Takes only tokens of type `at+jwt` (RFC 9068)."""
    user_claim: _Text = "sub"
    """The claim with the name of a service or a member of staff."""
    groups_claim: _Text | None = None
    """The claim with a list of groups, or one: `groups`, or the preset's. `scope` and `scp` are split at spaces."""
    require_groups: bool = False
    """Refuses a token without that claim, for a provider that lets its clients leave it out."""
    place_claim: _Text | None = None
    """The claim with the user's place."""
    groups: dict[str, _Text] | None = None
    """The provider's groups to the catalog's. With it, no others count; without it, the provider may name any."""
    roles: dict[str, Literal["admin", "auditor", "registrar"]] = {}  # noqa: RUF012 - msgspec makes a new one each time
    """The provider's groups to roles, in access tokens and at the console."""

    client_id: _Text | None = None
    """Lets people sign in, and those with one of `roles`."""
    people: bool = True
    """If false, `client_id` is only for the console."""
    client_secret_file: _Text | None = None
    """Holds the client's secret. Without it, the client is public."""
    scopes: tuple[_Text, ...] = ()
    """Asked for besides `openid`."""
    subject_claim: _Text = "sub"
    """The ID token's claim with the person's name. Their record's identifier is `prefix:name`."""
    require_auth_time: bool = True
    """If false, a provider that is asked to check somebody afresh and sends no `auth_time` is believed to have."""
    sign_out: Literal["plain", "id_token_hint", "never"] = "plain"
    """How signing out ends the provider's session. `id_token_hint` puts the ID token in the provider's URL."""
    signed_out_url: Url | None = None
    """Where the provider sends the browser after that. It must be registered there."""

    def __post_init__(self) -> None:
        if not (self.url.startswith("https://") or is_local_url(self.url)):
            raise ValueError("an issuer's `url` must be https, unless it is on this machine")
        if not (self.audiences or self.client_id):
            raise ValueError("an issuer needs an `audience` for services, a `client_id` for people, or both")
        if self.client_id in self.audiences:
            raise ValueError("`audience` and `client_id` must differ, or an ID token would pass as an access token")
        if self.client_id and not (self.people or self.roles):
            raise ValueError("with `people = false`, nobody can sign in by `client_id` until there are `roles`")
        if self.client_id and self.keys_file:
            raise ValueError("`keys_file` is for access tokens; to sign in by `client_id`, the provider must be called")

    @property
    def audiences(self) -> tuple[str, ...]:
        return _several(self.audience or ())

    @property
    def urls(self) -> list[str]:
        """Each `iss` of its tokens. Entra has one for each version of them."""
        found = re.search(r"/([0-9a-f]{8}-[0-9a-f-]{27})(/|$)", self.url) if self.preset == "entra" else None
        versions = [pattern.format(tenant=found[1]) for pattern in _ENTRA_URLS] if found else []
        return list(dict.fromkeys((self.url, *self.other_urls, *versions)))

    def assurance(self, who: Assured) -> dict[str, tuple[str, ...]]:
        """The values accepted, for each claim that is required of them."""
        stated = {"acr": self.acr, "amr": self.amr} if who in self.assurance_for else {}
        return {claim: _several(values) for claim, values in stated.items() if values}


class Authority(Section, frozen=True, kw_only=True):
    """A certificate authority of services."""

    name: _Prefix
    """The prefix of its users' names."""
    ca: _Text
    """The file of the certificates, in PEM or DER, that directly sign clients' certificates."""
    crl: _Text | None = None
    """The file with a complete revocation list for each of them; not a delta."""
    short_lived_seconds: Annotated[int, Meta(ge=60, le=7 * 86400)] | None = None
    """In place of `crl`, for an authority that revokes nothing: takes only certificates that last no longer."""
    trust_domain: Annotated[str, Meta(pattern=r"^[a-z0-9._-]+\Z")] | None = None
    """Takes only certificates with a SPIFFE ID in this domain, and names users by it even if there is a `CN`."""
    groups: dict[str, _Text] | None = None
    """`OU`s, or SPIFFE IDs, to the catalog's groups, as for an issuer."""

    def __post_init__(self) -> None:
        if (self.crl is None) == (self.short_lived_seconds is None):
            raise ValueError("an authority needs a `crl`, or else `short_lived_seconds` if it publishes none")


class SignIn(Section, frozen=True, kw_only=True):
    local_accounts: bool = True
    """Whether passwords are taken."""
    min_password_length: Annotated[int, Meta(ge=8, le=64)] = 12
    """In characters. No password may have more than 256."""
    address_writers: tuple[_Text, ...] = ()
    """Services that are trusted to sign in as anybody: links are also sent to an address that one of them wrote."""
    session_seconds: Annotated[int, Meta(ge=60, le=86400)] = 1800
    """How long a session lasts."""
    failures_per_name: _Count = 10
    """Wrong passwords allowed for one name."""
    failures_per_address: _Count = 100
    """Wrong passwords allowed from one address."""
    failure_seconds: Annotated[int, Meta(ge=1, le=86400)] = 900
    """How long after the first failure the count starts again."""
    requests_per_minute: _Count = 600_000
    """For each credential that is not a person's."""
    subject_requests_per_minute: _Count = 30_000
    """For each person."""
    certificate_header: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9-]*\Z")] = "X-Client-Certificate"
    """Where the proxy puts a client's certificate."""
    issuers: tuple[Issuer, ...] = ()
    authorities: tuple[Authority, ...] = ()
    places: dict[str, tuple[str, ...]] = {}  # noqa: RUF012 - msgspec makes a new one each time
    """Each place's networks."""

    def __post_init__(self) -> None:
        try:
            networks = [net for listed in self.places.values() for net in {str(ip_network(n)) for n in listed}]
        except ValueError as error:
            raise ValueError(f"places: {error}") from None
        for one, other in combinations(self.issuers, 2):
            if set(one.urls) & set(other.urls):  # which is not told, as it may hold a password
                raise ValueError(f"two issuers have the url of `{one.name}`; `{other.name}` is the other")
        unique = {
            "issuers or authorities have the name": self.prefixes,
            "places have the network": networks,
        }
        for what, values in unique.items():
            for value, count in Counter(values).items():
                if count > 1:
                    raise ValueError(f"two {what} `{value}`")

    @property
    def prefixes(self) -> list[str]:
        return [issuer.name for issuer in self.issuers] + [authority.name for authority in self.authorities]


def _several(stated: str | tuple[str, ...]) -> tuple[str, ...]:
    return (stated,) if isinstance(stated, str) else stated
