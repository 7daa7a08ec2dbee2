"""The settings at the top of `sayso.toml`, and its tables."""

import re
from ipaddress import ip_network
from typing import Annotated, Literal

import msgspec

from pep.settings.consent import Consent
from pep.settings.database import Databases
from pep.settings.mail import Mail
from pep.settings.people import People
from pep.settings.portal import Portal
from pep.settings.section import Section, Url
from pep.settings.sign_in import SignIn
from pep.settings.xacml import Xacml

MAX_TICKET_SECONDS = 3600

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9.-]+|\[[0-9a-f:]+\])(:[0-9]+)?")


class Settings(Section, frozen=True, kw_only=True):
    version: Annotated[int, msgspec.Meta(ge=1, le=1)] = 1
    """The format of this file."""
    root_key: str = "root.key"
    """The root key's file."""
    keys_database: str = "keys.db"
    """A SQLite file, or a `postgresql://` URL."""
    store_database: str = "store.db"
    """The same, for whichever process runs the store."""
    public_url: Url | None = None
    """Where people and services reach this server. Links are made from it. It may have a path."""
    store_url: Url | None = None
    """Where `sayso store` runs. Without it, `sayso serve` runs the store."""
    store_public_url: Url | None = None
    """Where clients reach the store, if not at `store_url`."""
    ticket_seconds: Annotated[int, msgspec.Meta(ge=2, le=MAX_TICKET_SECONDS)] = 300
    """A ticket's lifetime."""
    sweep_seconds: Annotated[int, msgspec.Meta(ge=1, le=3600)] = 5
    """The time between sweeps."""
    server_side_read: bool = True
    """Whether `/v1/read`, its batch form and `/v1/files/read` decrypt for services."""
    max_file_bytes: Annotated[int, msgspec.Meta(ge=1, le=2**40)] = 256 * 1024 * 1024
    """The size of the largest file that can be written."""
    trusted_proxies: tuple[str, ...] = ()
    """Addresses or networks whose `X-Forwarded-For` and forwarded certificates are believed."""
    cors_origins: tuple[str, ...] = ()
    """The origins, such as `https://app.example.org`, whose pages may call the API."""
    tls_minimum: Literal["1.2", "1.3"] = "1.3"
    """The oldest version of TLS that `--tls-cert` serves."""
    database: Databases = msgspec.field(default_factory=Databases)
    sign_in: SignIn = msgspec.field(default_factory=SignIn)
    people: People = msgspec.field(default_factory=People)
    consent: Consent = msgspec.field(default_factory=Consent)
    portal: Portal = msgspec.field(default_factory=Portal)
    mail: Mail = msgspec.field(default_factory=Mail)
    xacml: Xacml = msgspec.field(default_factory=Xacml)

    def __post_init__(self) -> None:
        for network in self.trusted_proxies:
            try:
                ip_network(network)
            except ValueError as error:
                raise ValueError(f"trusted_proxies: {error}") from None
        if not all(map(_ORIGIN.fullmatch, self.cors_origins)):
            raise ValueError("cors_origins: write each as a browser does, in lower case, with no path and no `*`")
