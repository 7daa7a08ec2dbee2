"""The table `[xacml]`."""

from typing import Annotated, Literal
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from msgspec import Meta

from pep.base import addresses
from pep.settings.section import Section

KEY = "{key}"


class Source(Section, frozen=True, kw_only=True):
    """What every provider of an attribute has."""

    id: str
    """The attribute that it provides."""
    category: str = "AccessSubject"
    """That attribute's category: a URI, or a shorthand of the JSON Profile."""
    data_type: str = "string"
    """Its data type."""
    issuer: str | None = None
    """Its issuer, for designators that name one."""
    key: str = "urn:oasis:names:tc:xacml:1.0:subject:subject-id"
    """The attribute that it is looked up by."""
    key_category: str | None = None
    """The key's category, if it is another."""
    key_data_type: str = "string"
    """The key's data type."""
    timeout_seconds: Annotated[float, Meta(gt=0, le=60)] = 2
    """For the whole of one look-up."""
    cache_seconds: Annotated[int, Meta(ge=0, le=86400)] = 30
    """How long an answer is used again."""
    cache_size: Annotated[int, Meta(ge=1, le=10_000_000)] = 10_000
    """The most keys and values that a worker holds. A long value counts as several."""


class Sql(Source, frozen=True, kw_only=True):
    """An attribute from a database."""

    url: str
    """A SQLite file, or a SQLAlchemy URL."""
    password_file: str | None = None
    """Holds the password of the URL's user."""
    query: str
    """Selects the values in one column, with `:key` for the key."""

    def __post_init__(self) -> None:
        if ":key" not in self.query or "':key'" in self.query:
            raise ValueError("`query` needs `:key`, with no quotes around it")


class Http(Source, frozen=True, kw_only=True):
    """An attribute from a service that answers a GET with JSON."""

    url: str
    """With `{key}` in its path or query; https, except on loopback."""
    token_file: str | None = None
    """Holds a bearer token."""
    member: str = ""
    """The way to the values, such as `data.roles`. Without it, the answer is the values."""
    empty_on_404: bool = False
    """Whether 404 means no values, and not a failure."""

    def __post_init__(self) -> None:
        if not addresses.is_safe_url(self.url):
            raise ValueError("`url` must be https, unless it is on this machine, with no user or {key} in its host")
        parts = urlsplit(self.url)
        if KEY not in parts.path + parts.query:
            raise ValueError("`url` needs {key} in its path or query")


class Ldap(Source, frozen=True, kw_only=True):
    """An attribute from a directory."""

    url: Annotated[str, Meta(pattern=r"^ldaps?://[^\s/@]+/?$")]
    """`ldap://` turns to TLS, except on loopback."""
    bind_dn: str | None = None
    """Whom to sign in as."""
    password_file: str | None = None
    """Holds their password."""
    base: str
    """The entry under which to search."""
    filter: str
    """With `{key}` for the key, such as `(uid={key})`."""
    attribute: str
    """What to take from each entry found; `dn` is its name."""

    def __post_init__(self) -> None:
        if KEY not in self.filter:
            raise ValueError("`filter` needs {key}")
        if bool(self.bind_dn) != bool(self.password_file):
            raise ValueError("`bind_dn` and `password_file` need each other")


class Xacml(Section, frozen=True, kw_only=True):
    policies: tuple[str, ...] = ()
    """Files, or folders, which are searched at any depth for `*.xml` and `*.xacml`."""
    references: tuple[str, ...] = ()
    """The same, for policies that are reached only through references."""
    root: str | None = None
    """The id of the one root. Without it, each policy that no other refers to is a root."""
    attributes: tuple[str, ...] = ()
    """Files for the JSON attribute provider."""
    dialect: Literal["wso2"] | None = None
    """Reads policies and requests as WSO2's Balana does."""
    timezone: str | None = None
    """The zone of times and dates that have none, and of the current time. Without it, UTC."""
    plugins: tuple[str, ...] = ()
    """Installed modules with further functions, data types, combining algorithms or providers."""
    json_profile: Literal["1.0", "1.1"] = "1.1"
    """With 1.0, a single result is an object, and not an array of one."""
    decision_log: str | None = None
    """The file to which each decision is added; `-` is standard output."""
    logged_attributes: tuple[str, ...] = ()
    """The ids of the attributes that it shows."""
    sql: tuple[Sql, ...] = ()
    http: tuple[Http, ...] = ()
    ldap: tuple[Ldap, ...] = ()

    def __post_init__(self) -> None:
        if self.timezone is not None and self.timezone not in available_timezones():
            raise ValueError("there is no such `timezone`; write one such as Europe/Paris")
