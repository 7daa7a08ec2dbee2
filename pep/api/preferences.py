"""A yes or no to a purpose, from the front desk or from the person."""

from typing import Annotated, TypedDict

import msgspec

from pep.api import admin, subject
from pep.api.answers import Revoked
from pep.base.caller import Caller, Role
from pep.base.moments import When
from pep.consent import choices, notices
from pep.consent.stating import Evidence, Wish
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import REGISTRARS, SUBJECTS, Area, Tag

area = Area("preferences", Tag("Preferences", "A yes or no to a purpose, however it was given."), guards.allow)

_NOBODY = {404: "There is no such subject."}
_FULL = {409: "The policy is too large to take another yes."}
_Text = Annotated[str, msgspec.Meta(max_length=256)]


class Form(Wish, frozen=True, kw_only=True):
    """`method` says how it was given, such as `paper`, `phone` or `in-person`. Without `given_at`, it is given now."""

    subject: str
    method: _Text
    given_at: When | None = None
    reference: _Text | None = None
    signed_by: _Text | None = None


class Stated(choices.PreferenceJson, Revoked):
    pass


class Purposes(TypedDict):
    purposes: list[notices.PurposeJson]


@area.route(
    "POST /v1/preferences",
    REGISTRARS,
    status=201,
    example={"subject": "claire", "purpose": "offers", "allow": False, "method": "phone", "given_at": "2026-01-15"},
    refusals=_NOBODY | _FULL,
)
def record_preference(vault: Vault, caller: Caller, sent: Form) -> Stated:
    """Record a yes or no that a person gave on paper, by phone or in person."""
    evidence = Evidence(**{name: getattr(sent, name) for name in Evidence.__struct_fields__})
    choice, revocation = choices.state(vault, caller, sent.subject, sent, evidence)
    return {**choice.to_json(), "revocation": revocation}


@area.route("POST /v1/preferences/list", REGISTRARS, example={"subject": "claire"}, refusals=_NOBODY)
def list_preferences(vault: Vault, caller: Caller, sent: admin.About) -> choices.Exported:
    """List a person's preferences, the latest first."""
    return {"preferences": [one.to_json() for one in choices.every(vault, caller, sent.subject)]}


@area.route(
    "POST /v1/me/preferences",
    SUBJECTS,
    status=201,
    example={"purpose": "offers", "allow": True, "attributes": ["email"]},
    refusals=subject.NO_RECORD | _FULL,
)
def state_preference(vault: Vault, caller: Caller, sent: Wish) -> Stated:
    """Say yes or no to a purpose."""
    choice, revocation = choices.state(vault, caller, None, sent, Evidence())
    return {**choice.to_json(), "revocation": revocation}


@area.route("GET /v1/me/preferences", SUBJECTS, refusals=subject.NO_RECORD)
def list_own_preferences(vault: Vault, caller: Caller) -> choices.Exported:
    """List one's preferences, the latest first."""
    return {"preferences": [one.to_json() for one in choices.every(vault, caller)]}


@area.route("GET /v1/purposes", [role for role in Role if role is not Role.OPERATOR], refusals={403: None})
def list_purposes(vault: Vault) -> Purposes:
    """List the purposes, each with its basis and every version of its notice."""
    return {"purposes": notices.purposes(vault)}
