"""Who acts for whom."""

from typing import Annotated, TypedDict

import msgspec
from msgspec import Meta

from pep.api import admin
from pep.api.answers import Revoked
from pep.auth import delegating
from pep.base import wire
from pep.base.caller import Caller, Power
from pep.base.moments import When
from pep.people.delegations import DelegationJson, DelegationTermsJson
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import segment
from pep.web.routes import REGISTRARS, SUBJECTS, Area, Tag

area = Area("delegating", Tag("Delegates", "Guardians and proxies, who act for a person."), guards.allow)

_NOBODY = {404: "There is no such subject."}
_Id = Annotated[str, segment("The delegation's `id`.")]


class NewDelegation(admin.About, frozen=True, kw_only=True):
    delegate: Annotated[str, Meta(description="The identifier that they sign in with. They need have no record.")]
    may: Annotated[list[Power], Meta(min_length=1)]
    until: When | None = None
    reference: Annotated[str, Meta(description="To the paper that it rests on.", max_length=256)] | None = None


class DelegationQuery(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    subject: str | None = None
    delegate: str | None = None


class EndOfDelegation(admin.About, frozen=True, kw_only=True):
    id: wire.Id


class Delegated(TypedDict):
    id: wire.Id


class ListedDelegation(DelegationJson):
    subject: str


class HeldDelegation(DelegationTermsJson):
    subject: str


class Delegations(TypedDict):
    delegations: list[ListedDelegation]


class OwnDelegations(TypedDict):
    delegations: list[DelegationJson]


class HeldDelegations(TypedDict):
    delegations: list[HeldDelegation]


@area.route(
    "POST /v1/delegations",
    REGISTRARS,
    status=201,
    example={"subject": "claire", "delegate": "anne", "may": ["see", "decide"], "until": "2099-05-17"},
    refusals=_NOBODY,
)
def give_delegation(vault: Vault, caller: Caller, sent: NewDelegation) -> Delegated:
    """Let somebody act for a person.

    It replaces any delegation that they have for that person.
    """
    return {"id": delegating.give(vault, caller, sent.subject, sent.delegate, sent.may, sent.until, sent.reference)}


@area.route("POST /v1/delegations/list", REGISTRARS, example={"subject": "claire"}, refusals=_NOBODY)
def list_delegations(vault: Vault, sent: DelegationQuery) -> Delegations:
    """List the delegations in force for a subject, of a delegate, or both."""
    found = delegating.listed(vault, sent.subject, sent.delegate)
    return {"delegations": [{**one.delegation.to_json(), "subject": one.person.profile.identifier} for one in found]}


@area.route(
    "POST /v1/delegations/end",
    REGISTRARS,
    example={"subject": "claire", "id": "9f2c41d07be54a6c8d3e1b5a70c6f284"},
    refusals={404: "There is no such subject, or they have no such delegation."},
)
def end_delegation(vault: Vault, caller: Caller, sent: EndOfDelegation) -> Revoked:
    """End a delegation."""
    return {"revocation": delegating.end(vault, caller, sent.id, sent.subject)}


@area.route("GET /v1/me/delegations", SUBJECTS, refusals={404: "No record is held on the caller."})
def list_own_delegations(vault: Vault, caller: Caller) -> OwnDelegations:
    """List who may act for oneself."""
    return {"delegations": [one.delegation.to_json() for one in delegating.over_caller(vault, caller)]}


@area.route("DELETE /v1/me/delegations/<delegation>", SUBJECTS)
def end_own_delegation(vault: Vault, caller: Caller, delegation: _Id) -> Revoked:
    """Stop somebody from acting for oneself."""
    return {"revocation": delegating.end(vault, caller, delegation)}


@area.route("GET /v1/me/acting-for", SUBJECTS)
def list_held_delegations(vault: Vault, caller: Caller) -> HeldDelegations:
    """List whom one may act for."""
    held = delegating.held_by(vault, caller)
    return {"delegations": [{**one.delegation.terms(), "subject": one.person.profile.identifier} for one in held]}


@area.route("DELETE /v1/me/acting-for/<delegation>", SUBJECTS)
def step_down(vault: Vault, caller: Caller, delegation: _Id) -> Revoked:
    """Give up acting for somebody."""
    return {"revocation": delegating.step_down(vault, caller, delegation)}
