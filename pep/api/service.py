"""What a service calls."""

from typing import Any, Literal, cast

from msgspec import field

from pep.access import editing, release, writing
from pep.access.asking import Access, Gateway, on_behalf
from pep.access.listing import PageJson, Part
from pep.access.ruling import DecisionJson
from pep.api import examples
from pep.api.answers import MUST_BE_KEPT
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, InvalidInput
from pep.protocol.holder import holder_key
from pep.vault import Vault
from pep.web import guards
from pep.web.messages import JSON, body, json_body
from pep.web.parameters import IfMatch
from pep.web.routes import SERVICES, Area, Content, Tag, Tagged

TAG = Tag("Services", "Decisions, tickets and values, about one person or many.")
area = Area("service", TAG, guards.allow)

NOT_DECRYPTING = {403: "The credential has another role, or `server_side_read` is off."}
NO_SUCH_ITEM = {404: "The write is permitted, but a list has no such item."}

_ACCESS = {"subject": "claire", **examples.WANTED}
_AN_ACCESS = ("subject", "attributes", "purpose")


class Decide(Access, frozen=True, kw_only=True):
    action: Literal["read", "write"] = "read"


class Read(Access, frozen=True, kw_only=True):
    items: Part | None = None


class Tickets(Read, frozen=True, kw_only=True):
    holder_key: str


class Write(Access, frozen=True, kw_only=True):
    values: dict[str, Any] = field(default_factory=dict)
    add: editing.Add = field(default_factory=dict)
    remove: editing.Remove = field(default_factory=dict)


class Grant(DecisionJson, PageJson):
    """`ticket` is a `sayso-ticket+jwt`, or null if nothing permitted has a value.

    `store` is the store's URL, or null if it is this server.
    """

    ticket: wire.Jwt | None
    sealed_keys: wire.Bytes | None
    store: str | None


class Reading(DecisionJson, PageJson):
    values: wire.Values


@area.route(
    "POST /v1/decide",
    [Role.SERVICE, Role.GATEWAY],
    guard=guards.only_releases,
    shortcut=True,
    takes=[Content(JSON, Decide | Gateway, _ACCESS)],
    needs=_AN_ACCESS,
)
def decide(vault: Vault, caller: Caller) -> DecisionJson:
    """Decide an access, and release nothing.

    A gateway sends a `GatewayInput`, which names the requester and the context.
    """
    if caller.role is Role.GATEWAY:
        request = on_behalf(caller, json_body())
    else:
        asked = body(Decide)
        request = asked.request(caller, asked.action)
    return release.release(vault, caller, request).ruling.to_json()


@area.route(
    "POST /v1/tickets",
    [Role.SERVICE, Role.SUBJECT],
    guard=guards.only_releases,
    shortcut=True,
    paced=True,
    example=_ACCESS | {"holder_key": examples.PUBLIC_KEY},
    needs=["attributes"],
    refusals={
        403: "The credential has another role, or a subject names somebody else.",
        404: "Only to a subject: no record is held on them.",
    },
)
def get_ticket(vault: Vault, caller: Caller, sent: Tickets) -> Tagged[Grant]:
    """Get a ticket and sealed keys for what is permitted.

    `holder_key` is an Ed25519 public key, in base64url. A subject who asks for their own values may leave out
    `subject` and `purpose`.
    """
    granted = release.release(vault, caller, sent.request(caller), holder_key(sent.holder_key), part=sent.items)
    answer = grant(vault, granted)
    return Tagged({**answer, **granted.listed.to_json()} if sent.items else answer, granted.etag)


@area.route("POST /v1/read", SERVICES, example=_ACCESS, needs=_AN_ACCESS, refusals=NOT_DECRYPTING)
def read(vault: Vault, caller: Caller, sent: Read) -> Tagged[Reading]:
    """Read what is permitted, decrypted by the server.

    `values` leaves out what is refused or has no value. With `items`, lists are read in part, and the answer has
    their `items` and `next`.
    """
    require_server_side_read(vault)
    granted, values = release.read(vault, caller, sent.request(caller), part=sent.items)
    answer = reading(granted, values)
    return Tagged({**answer, **granted.listed.to_json()} if sent.items else answer, granted.etag)


@area.route(
    "POST /v1/write",
    SERVICES,
    example={"subject": "claire", "purpose": "order", "values": {"address": "3 rue Mercière, Lyon"}},
    needs=["subject", "purpose"],
    refusals=MUST_BE_KEPT | NO_SUCH_ITEM,
)
def write(vault: Vault, caller: Caller, sent: Write, if_match: IfMatch) -> Tagged[writing.WrittenJson]:
    """Write values, and add and remove items of lists: all or none.

    `attributes` may be left out. There is an ETag exactly if they were written.
    """
    if not (named := {*sent.values, *sent.add, *sent.remove}):
        raise InvalidInput("there is nothing to write; send `values`, `add` or `remove`")
    if sent.attributes and set(sent.attributes) != named:
        raise InvalidInput("`values`, `add` and `remove` must have an entry for each of `attributes`, and no other")
    values = {name: sent.values[name] for name in sent.attributes if name in sent.values} or sent.values
    edit = editing.Edit(add=sent.add, remove=sent.remove)
    written = writing.write(vault, caller, sent.request(caller, "write"), values, if_match=if_match, edit=edit)
    return Tagged(written.to_json(), written.etag)


def grant(vault: Vault, granted: release.Release) -> Grant:
    store = vault.settings.store_public_url or vault.settings.store_url
    keys = {"ticket": granted.ticket, "sealed_keys": granted.sealed_keys, "store": store}
    return cast(Grant, {**granted.ruling.to_json(), **keys})


def reading(granted: release.Release, values: dict[str, Any]) -> Reading:
    return cast(Reading, {**granted.ruling.to_json(), "values": values})


def require_server_side_read(vault: Vault) -> None:
    if not vault.settings.server_side_read:
        raise Forbidden("this server does not decrypt for services; ask /v1/tickets, as pep.Client does")
