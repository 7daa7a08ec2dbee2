"""What an admin calls. None of it reads data, and identifiers travel in bodies, to stay out of access logs."""

from datetime import datetime
from typing import Annotated, Any

import msgspec
from flask import Blueprint, Response

from pep.auth.caller import Caller, Role
from pep.http.guards import allow
from pep.http.messages import answer, answer_change, body
from pep.records import erasure, facts, registration
from pep.vault import Vault

routes = Blueprint("admin", __name__)


class About(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    subject: str


class Registration(About, frozen=True, kw_only=True):
    attributes: dict[str, Any] = {}
    policy: str | None = None


class Retraction(About, frozen=True, kw_only=True):
    fact: Annotated[str, msgspec.Meta(max_length=256)]


class Assertion(Retraction, frozen=True, kw_only=True):
    expires_at: Annotated[datetime, msgspec.Meta(tz=True)] | None = None


@routes.post("/v1/subjects")
@allow(Role.ADMIN)
def register(vault: Vault, caller: Caller) -> Response:
    new = body(Registration)
    stored = registration.register(vault, caller, new.subject, new.attributes, new.policy)
    return answer({"attributes": stored}, 201)


@routes.post("/v1/facts")
@allow(Role.ADMIN)
def assert_fact(vault: Vault, caller: Caller) -> Response:
    said = body(Assertion)
    return answer_change({}, revocation=facts.assert_fact(vault, caller, said.subject, said.fact, said.expires_at))


@routes.post("/v1/facts/retract")
@allow(Role.ADMIN)
def retract_fact(vault: Vault, caller: Caller) -> Response:
    said = body(Retraction)
    return answer_change({}, revocation=facts.retract_fact(vault, caller, said.subject, said.fact))


@routes.post("/v1/erasures")
@allow(Role.ADMIN)
def erase(vault: Vault, caller: Caller) -> Response:
    erased = erasure.erase(vault, caller, body(About).subject)
    return answer_change({"receipt": erased.receipt}, revocation=erased.revocation, scrub=erased.scrub)
