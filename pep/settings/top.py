"""The settings at the top of `sayso.toml`, and its tables."""

from ipaddress import ip_network
from typing import Annotated

import msgspec

from pep.settings.consent import Consent
from pep.settings.people import People
from pep.settings.portal import Portal
from pep.settings.section import Section, Url
from pep.settings.sign_in import SignIn
from pep.settings.xacml import Xacml

MAX_TICKET_SECONDS = 3600


class Settings(Section, frozen=True, kw_only=True):
    version: Annotated[int, msgspec.Meta(ge=1, le=1)] = 1
    root_key: str = "root.key"
    keys_database: str = "keys.db"
    store_database: str = "store.db"
    public_url: Url | None = None
    store_url: Url | None = None
    store_public_url: Url | None = None
    ticket_seconds: Annotated[int, msgspec.Meta(ge=2, le=MAX_TICKET_SECONDS)] = 300
    sweep_seconds: Annotated[int, msgspec.Meta(ge=1, le=3600)] = 5
    server_side_read: bool = True
    trusted_proxies: tuple[str, ...] = ()
    sign_in: SignIn = msgspec.field(default_factory=SignIn)
    people: People = msgspec.field(default_factory=People)
    consent: Consent = msgspec.field(default_factory=Consent)
    portal: Portal = msgspec.field(default_factory=Portal)
    xacml: Xacml = msgspec.field(default_factory=Xacml)

    def __post_init__(self) -> None:
        for network in self.trusted_proxies:
            try:
                ip_network(network)
            except ValueError as error:
                raise ValueError(f"trusted_proxies: {error}") from None
