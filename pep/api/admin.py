"""What admins and auditors call. None of it reads data, and identifiers travel in bodies, out of access logs."""

from datetime import datetime
from typing import Annotated, Any, TypedDict

import msgspec

from pep.api import examples
from pep.api.answers import Erased, Nothing, Registered, Revoked, erased
from pep.audit import entries, querying
from pep.base.caller import Caller, Role
from pep.consent import services
from pep.lifecycle import erasure
from pep.operations import overrides
from pep.records import facts, registration
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import Page, segment
from pep.web.routes import ADMINS, Area, Tag

TAG = Tag("Administration", "Registration, facts, erasure and services, for an admin; and the log, for an auditor.")
area = Area("admin", TAG, guards.allow)

_NOBODY = {404: "There is no such subject."}
_DAMAGED = {409: "The record is damaged, and may have values that must be kept."}
_FACT = {"subject": "claire", "fact": "member"}


class About(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    subject: str


class Registration(About, frozen=True, kw_only=True):
    attributes: dict[str, Any] = {}
    policy: str | None = None


class Retraction(About, frozen=True, kw_only=True):
    fact: Annotated[str, msgspec.Meta(max_length=256)]


class Assertion(Retraction, frozen=True, kw_only=True):
    expires_at: Annotated[datetime, msgspec.Meta(tz=True)] | None = None


class Services(TypedDict):
    services: list[services.Service]


@area.route(
    "POST /v1/subjects",
    ADMINS,
    status=201,
    example={"subject": "paul", "attributes": {"email": "paul@example.org"}, "policy": examples.POLICY},
    refusals={409: "A subject with this identifier exists already."},
)
def register_subject(vault: Vault, caller: Caller, sent: Registration) -> Registered:
    """Register a person.

    With no `policy` they get the default preset, or else one that permits nothing.
    """
    return {"attributes": registration.register(vault, caller, sent.subject, sent.attributes, sent.policy)}


@area.route("POST /v1/facts", ADMINS, example=_FACT | {"expires_at": "2099-01-01T00:00:00Z"}, refusals=_NOBODY)
def assert_fact(vault: Vault, caller: Caller, sent: Assertion) -> Revoked:
    """Assert a fact about a person."""
    return {"revocation": facts.assert_fact(vault, caller, sent.subject, sent.fact, sent.expires_at)}


@area.route("POST /v1/facts/retract", ADMINS, example=_FACT, refusals=_NOBODY)
def retract_fact(vault: Vault, caller: Caller, sent: Retraction) -> Revoked:
    """Retract a fact."""
    return {"revocation": facts.retract_fact(vault, caller, sent.subject, sent.fact)}


@area.route("POST /v1/erasures", ADMINS, example={"subject": "claire"}, refusals=_NOBODY | _DAMAGED)
def erase_subject(vault: Vault, caller: Caller, sent: About) -> Erased:
    """Erase a person."""
    return erased(erasure.erase(vault, caller, sent.subject))


@area.route("GET /v1/services", ADMINS)
def list_services(vault: Vault) -> Services:
    """List the registered services."""
    return {"services": services.registered(vault)}


@area.route(
    "POST /v1/services",
    ADMINS,
    example={"user": "books", "name": "Example Books", "groups": ["e-commerce"], "key": examples.PUBLIC_KEY},
)
def register_service(vault: Vault, caller: Caller, sent: services.Service) -> services.RegisteredService:
    """Register a service, or replace its registration.

    A URL must be https, or http to loopback. Events go to `webhook` as a `sayso-event+jwt`, or as Standard Webhooks.
    """
    return services.register(vault, caller, sent)


@area.route("DELETE /v1/services/<path:user>", ADMINS)
def remove_service(
    vault: Vault, caller: Caller, user: Annotated[str, segment("The name in its credential.", "books")]
) -> Nothing:
    """Remove a service's registration."""
    services.remove(vault, caller, user)
    return {}


@area.route("GET /v1/audit/overrides", [Role.AUDITOR])
def list_overrides(vault: Vault, caller: Caller, page: Page) -> overrides.MarkedOverridesJson:
    """List every access that an Override permitted, newest first."""
    return overrides.listed(vault, caller, limit=page.limit, before=page.before)


@area.route("POST /v1/audit/query", [Role.AUDITOR], example={"subject": "claire", "from": "2026-03-01", "limit": 50})
def query_log(vault: Vault, caller: Caller, sent: querying.Query) -> entries.FoundJson:
    """Find entries of the log, newest first.

    A page may be short, or empty, before the last: send `next` as `before` until it is null. The query is logged.
    """
    return querying.query(vault, caller, sent)


@area.route("POST /v1/audit/counts", [Role.AUDITOR], example={"from": "2026-03-01", "until": "2026-03-31"})
def count_decisions(vault: Vault, caller: Caller, sent: querying.Period) -> querying.CountsJson:
    """Count each day's decisions by requester, purpose and outcome.

    Neither erasure nor archiving changes the counts.
    """
    return querying.daily(vault, caller, sent)
