"""What an auditor calls to prove what stood, and to sign off an Override."""

from typing import Annotated, TypedDict

import msgspec

from pep.api import admin
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.base.moments import When
from pep.lifecycle import proving
from pep.operations import overrides
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import Area

area = Area("proving", admin.TAG, guards.allow)


class Moment(admin.About, frozen=True, kw_only=True):
    """A date in `at` stands for the end of that day."""

    at: When


class Proved(TypedDict):
    proof: Annotated[wire.Jwt, msgspec.Meta(description="A `sayso-audit-proof+jwt`. A command checks it offline.")]


class Review(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    id: Annotated[str, msgspec.Meta(max_length=64, description="That of the Override's entry.")]


@area.route(
    "POST /v1/audit/proof",
    [Role.AUDITOR],
    example={"subject": "claire", "at": "2026-01-15T09:30:00Z"},
    refusals={404: "There is no such subject, or they were erased."},
)
def prove(vault: Vault, caller: Caller, sent: Moment) -> Proved:
    """Get a signed statement of what stood for a person at a past moment."""
    return {"proof": proving.prove(vault, caller, sent.subject, sent.at)[1]}


@area.route(
    "POST /v1/audit/overrides/review",
    [Role.AUDITOR],
    example={"id": "1772413200000000-3-17"},
    refusals={404: "There is no such Override."},
)
def review_override(vault: Vault, caller: Caller, sent: Review) -> overrides.MarkJson:
    """Mark an Override as reviewed.

    One that is marked already keeps that mark.
    """
    return overrides.mark(vault, caller, sent.id)
