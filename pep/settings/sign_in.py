"""The table `[sign_in]`."""

from collections import Counter
from ipaddress import ip_address, ip_network
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta

from pep.settings.section import Section, Url

# With no colon in a prefix, `prefix:name` can be read in only one way.
_Prefix = Annotated[str, Meta(pattern=r"^[a-z][a-z0-9._-]{0,31}\Z")]
_Text = Annotated[str, Meta(min_length=1)]
_Count = Annotated[int, Meta(ge=1, le=1_000_000_000)]
_Algorithm = Literal["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]


class Issuer(Section, frozen=True, kw_only=True):
    """An OpenID provider: of services if it has an `audience`, of people if it has a `client_id`."""

    name: _Prefix
    """The prefix of its users' names."""
    url: Url
    """Exactly the provider's `issuer`; https, except on loopback."""
    label: _Text | None = None
    """What people see, in place of `name`."""
    algorithms: Annotated[tuple[_Algorithm, ...], Meta(min_length=1)] = ("RS256", "PS256", "ES256", "EdDSA")
    """The signatures accepted."""
    keys_seconds: Annotated[int, Meta(ge=30, le=86400)] = 300
    """How long the provider's keys are trusted without asking again."""

    audience: _Text | None = None
    """Takes access tokens addressed to this. It must differ from `client_id`."""
    require_at_jwt: bool = True
    """Takes only tokens of type `at+jwt` (RFC 9068)."""
    user_claim: _Text = "sub"
    """The claim with the user's name."""
    groups_claim: _Text = "groups"
    """The claim with a list of groups, or one. `scope` and `scp` are split at spaces."""
    place_claim: _Text | None = None
    """The claim with the user's place."""
    groups: dict[str, _Text] | None = None
    """The provider's groups to the catalog's. With it, no others count; without it, the provider may name any."""

    client_id: _Text | None = None
    """Lets people sign in."""
    client_secret_file: _Text | None = None
    """Holds the client's secret. Without it, the client is public."""
    scopes: tuple[_Text, ...] = ()
    """Asked for besides `openid`."""
    subject_claim: _Text = "sub"
    """The ID token's claim with the person's name. Their record's identifier is `prefix:name`."""

    def __post_init__(self) -> None:
        if not (self.url.startswith("https://") or is_loopback(self.url)):
            raise ValueError("an issuer's `url` must be https, unless it is on this machine")
        if self.audience is None and self.client_id is None:
            raise ValueError("an issuer needs an `audience` for services, a `client_id` for people, or both")
        if self.audience == self.client_id:
            raise ValueError("`audience` and `client_id` must differ, or an ID token would pass as an access token")


class Authority(Section, frozen=True, kw_only=True):
    """A certificate authority of services."""

    name: _Prefix
    """The prefix of its users' names."""
    ca: _Text
    """The file of the certificates, in PEM or DER, that directly sign clients' certificates."""
    crl: _Text
    """The file with a complete revocation list for each of them; not a delta."""
    groups: dict[str, _Text] | None = None
    """`OU`s to the catalog's groups, as for an issuer."""


class SignIn(Section, frozen=True, kw_only=True):
    local_accounts: bool = True
    """Whether passwords are taken."""
    min_password_length: Annotated[int, Meta(ge=8, le=64)] = 12
    """In characters. No password may have more than 256."""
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
        unique = {
            "issuers or authorities have the name": self.prefixes,
            "issuers have the url": [issuer.url for issuer in self.issuers],
            "places have the network": networks,
        }
        for what, values in unique.items():
            for value, count in Counter(values).items():
                if count > 1:
                    raise ValueError(f"two {what} `{value}`")

    @property
    def prefixes(self) -> list[str]:
        return [issuer.name for issuer in self.issuers] + [authority.name for authority in self.authorities]


def is_loopback(url: str) -> bool:
    try:
        host = urlsplit(url).hostname or ""
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
