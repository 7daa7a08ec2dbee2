"""What an admin calls to keep a record from being erased."""

from typing import Annotated, TypedDict

from msgspec import Meta

from pep.api import admin
from pep.api.answers import Kept, Revoked
from pep.base import wire
from pep.base.caller import Caller
from pep.base.moments import When
from pep.lifecycle import placing
from pep.lifecycle.retained import HoldJson
from pep.records import keeping
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import ADMINS, Area

area = Area("holds", admin.TAG, guards.allow, {404: "There is no such subject, and nothing is kept of one."})

_NO_HOLD = {404: "There is no such subject, or they have no such hold."}


class NewHold(admin.About, frozen=True, kw_only=True):
    reason: Annotated[str, Meta(min_length=1, max_length=2000)]
    attributes: Annotated[tuple[str, ...], Meta(max_length=1000)] | None = None
    until: When | None = None


class HoldRelease(admin.About, frozen=True, kw_only=True):
    id: wire.Id


class Placed(TypedDict):
    id: wire.Id


class ListedHold(HoldJson):
    reason: str


class Holds(TypedDict):
    """`kept` is what an erasure would leave now, or has left."""

    holds: list[ListedHold]
    kept: Kept
    erased: bool


@area.route(
    "POST /v1/holds",
    ADMINS,
    status=201,
    example={"subject": "claire", "reason": "Dispute 41", "attributes": ["card_number"]},
)
def place_hold(vault: Vault, caller: Caller, sent: NewHold) -> Placed:
    """Keep some of a person's values from being removed.

    With no `attributes` it keeps the whole record, with its history. The person is never shown the `reason`.
    """
    return {"id": placing.place(vault, caller, sent.subject, sent.reason, sent.attributes or (), sent.until)}


@area.route(
    "POST /v1/holds/release",
    ADMINS,
    example={"subject": "claire", "id": "9f2c41d07be54a6c8d3e1b5a70c6f284"},
    refusals=_NO_HOLD,
)
def release_hold(vault: Vault, caller: Caller, sent: HoldRelease) -> Revoked:
    """Release a hold, and destroy what had no other reason to stay."""
    return {"revocation": placing.release(vault, caller, sent.subject, sent.id)}


@area.route("POST /v1/holds/list", ADMINS, example={"subject": "claire"})
def list_holds(vault: Vault, sent: admin.About) -> Holds:
    """List the holds in force on a person, oldest first."""
    listed, kept, erased = placing.standing(vault, sent.subject)
    return {
        "holds": [{**shown, "reason": reason} for shown, reason in listed],
        "kept": keeping.to_json(kept),
        "erased": erased,
    }
