"""Registered services. What people are told of one, and where its data and events go, is an admin's word."""

import base64
from typing import Annotated, Literal, TypedDict, cast

import msgspec
import sqlalchemy as sa

from pdp.accents import composed
from pdp.errors import quoted, suggestion
from pdp.xpacml.names import is_visible
from pep.audit import log
from pep.base import addresses
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, InvalidInput, NotFound
from pep.database.consent_tables import services
from pep.people import subjects
from pep.protocol.holder import holder_key
from pep.vault import Transaction, Vault

_Text = Annotated[str, msgspec.Meta(min_length=1, max_length=256)]
_Url = Annotated[str, msgspec.Meta(max_length=2000)]
OptIn = Literal["restricted", "rectified", "erasure-after-decision", "renewal"]


class PartyJson(TypedDict):
    user: str
    name: str


class ShownServiceJson(PartyJson):
    """What people are told of a service."""

    groups: tuple[str, ...]
    assurance: int | None
    return_url: str | None
    privacy_notice: str | None
    address: str | None
    contact: str | None


class Service(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`user` is the name in its credential. Envelopes are encrypted to `key`, an Ed25519 public key.

    `events` are those that it opts in to. A higher `secret_version` gives a `standard` webhook a new secret.
    """

    version: Literal[1] = 1
    user: _Text
    name: _Text
    groups: Annotated[tuple[_Text, ...], msgspec.Meta(max_length=100)] = ()
    assurance: Annotated[int, msgspec.Meta(ge=0, le=100)] | None = None
    key: _Text | None = None
    webhook: _Url | None = None
    webhook_format: Literal["jwt", "standard"] = "jwt"
    secret_version: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)] = 1
    events: Annotated[tuple[OptIn, ...], msgspec.Meta(max_length=10)] = ()
    return_url: _Url | None = None
    privacy_notice: _Url | None = None
    address: _Text | None = None
    contact: _Text | None = None

    def shown(self) -> ShownServiceJson:
        return cast(ShownServiceJson, {name: getattr(self, name) for name in ShownServiceJson.__annotations__})


class RegisteredService(Service, frozen=True, kw_only=True):
    """A `standard` webhook checks its events with `webhook_secret`, which no listing shows."""

    webhook_secret: str | msgspec.UnsetType = msgspec.UNSET


def register(vault: Vault, by: Caller, service: Service) -> RegisteredService:
    """Replaces, whole, any earlier registration of this user."""
    service = _checked(service)
    with vault.write("shared") as tx:
        declared = tx.policies.catalog.groups
        for group in service.groups:
            if tx.policies.catalog.current("group", group) not in declared:
                hint = suggestion(group, declared) or "publish one that does, or name another"
                raise InvalidInput(f"the catalog has no group {quoted(group)}; {hint}")
        row_id = _row_id(vault, service.user)
        tx.connection.execute(services.delete().where(_is_of(tx, service.user), services.c.id != row_id))
        sealed = vault.organization_key.seal(msgspec.json.encode(service), services.name, row_id)
        insert = vault.database.upsert(services).values(id=row_id, sealed=sealed)
        tx.connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_={"sealed": sealed}))
        log.record(tx, "service-registered", by, {"service": service})
    secret = webhook_secrets(vault, service)[0] if service.webhook_format == "standard" else msgspec.UNSET
    return RegisteredService(**msgspec.structs.asdict(service), webhook_secret=secret)


def webhook_secrets(vault: Vault, service: Service) -> list[str]:
    """The present one, and then any before it, so that its receiver can change over. They are never stored."""
    versions = filter(None, (service.secret_version, service.secret_version - 1))
    derived = (vault.organization_key.mac("webhook secret", service.user, str(version)) for version in versions)
    return [f"whsec_{base64.b64encode(secret).decode()}" for secret in derived]


def remove(vault: Vault, by: Caller, user: str) -> None:
    """It can no longer negotiate, get envelopes or be sent events. Its credentials are revoked separately."""
    with vault.write() as tx:
        if not tx.connection.execute(services.delete().where(_is_of(tx, user))).rowcount:
            raise NotFound("no service is registered under this user")
        log.record(tx, "service-removed", by, {"service": {"user": composed(user)}})


def registered(vault: Vault) -> list[Service]:
    with vault.read() as tx:
        return every(tx)


def every(tx: Transaction) -> list[Service]:
    found = (_open(tx, row.id, row.sealed) for row in tx.connection.execute(sa.select(services)))
    return sorted(found, key=lambda service: service.user)


def opted_in(tx: Transaction, event: str) -> set[str]:
    """Each service that has, by all of its names."""
    return {name for one in every(tx) if event in one.events for name in names(tx, one.user)}


def find(tx: Transaction, user: str) -> Service | None:
    for name in names(tx, user):
        row_id = _row_id(tx.vault, name)
        if sealed := tx.connection.scalar(sa.select(services.c.sealed).where(services.c.id == row_id)):
            return _open(tx, row_id, sealed)
    return None


def lock(tx: Transaction, user: str) -> None:
    """After any subjects, and before the queue."""
    tx.connection.execute(sa.select(services.c.id).where(_is_of(tx, user)).with_for_update())


def names(tx: Transaction, user: str) -> tuple[str, ...]:
    """What was done under an earlier name is still that service's."""
    return tx.policies.catalog.names("user", composed(user))


def describe(tx: Transaction, user: str) -> Service:
    """A requester that is not registered, such as a member of staff, goes by its user."""
    return find(tx, user) or Service(user=user, name=user)


def require(tx: Transaction, caller: Caller) -> Service:
    if (service := find(tx, user_of(caller))) is None:
        raise Forbidden("this service is not registered; an admin does that with `sayso service add`")
    return service


def user_of(caller: Caller) -> str:
    if caller.role is not Role.SERVICE or not caller.user:
        raise Forbidden("only a service asks for consent")
    return composed(caller.user)


def _checked(service: Service) -> Service:
    try:
        service = msgspec.convert(msgspec.structs.asdict(service), Service)
    except msgspec.ValidationError as error:
        raise InvalidInput(f"the registration is not valid: {error}") from None
    user = subjects.normalize(service.user)
    if user.split() != [user] or not is_visible(user):
        raise InvalidInput("`user` cannot hold white space or invisible characters, since policies name it")
    if not service.name.strip() or not service.name.isprintable():
        raise InvalidInput("`name` is blank, or holds a character that people would not see")
    for field in ("webhook", "return_url", "privacy_notice"):
        if (url := getattr(service, field)) is not None and not addresses.is_safe_url(url):
            raise InvalidInput(f"`{field}` must be an https URL with no user in it; http will do for loopback")
    if service.webhook_format == "standard" and not service.webhook:
        raise InvalidInput("`webhook_format` says how events are sent to a `webhook`; give one")
    try:
        key = service.key and holder_key(service.key).public
    except InvalidInput:
        raise InvalidInput("`key` is not an Ed25519 public key; `sayso envelope keygen` makes one") from None
    return msgspec.structs.replace(service, user=user, groups=tuple(map(composed, service.groups)), key=key)


def _is_of(tx: Transaction, user: str) -> sa.ColumnElement[bool]:
    return services.c.id.in_([_row_id(tx.vault, name) for name in names(tx, user)])


def _row_id(vault: Vault, user: str) -> str:
    return vault.organization_key.mac("service", composed(user)).hex()


def _open(tx: Transaction, row_id: str, sealed: bytes) -> Service:
    return msgspec.json.decode(tx.vault.organization_key.unseal(sealed, services.name, row_id), type=Service)
