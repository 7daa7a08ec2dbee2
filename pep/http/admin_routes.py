"""What an admin calls. None of it reads data, and identifiers travel in bodies, to stay out of access logs."""

from datetime import datetime
from typing import Annotated, Any

import msgspec
from flask import Blueprint, Response

from pep.auth.caller import Caller, Role
from pep.http.guards import allow
from pep.http.messages import answer, answer_change
from pep.http.openapi.inputs import takes_body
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
@takes_body()
def register(vault: Vault, caller: Caller, sent: Registration) -> Response:
    stored = registration.register(vault, caller, sent.subject, sent.attributes, sent.policy)
    return answer({"attributes": stored}, 201)


@routes.post("/v1/facts")
@allow(Role.ADMIN)
@takes_body()
def assert_fact(vault: Vault, caller: Caller, sent: Assertion) -> Response:
    return answer_change({}, revocation=facts.assert_fact(vault, caller, sent.subject, sent.fact, sent.expires_at))


@routes.post("/v1/facts/retract")
@allow(Role.ADMIN)
@takes_body()
def retract_fact(vault: Vault, caller: Caller, sent: Retraction) -> Response:
    return answer_change({}, revocation=facts.retract_fact(vault, caller, sent.subject, sent.fact))


@routes.post("/v1/erasures")
@allow(Role.ADMIN)
@takes_body()
def erase(vault: Vault, caller: Caller, sent: About) -> Response:
    erased = erasure.erase(vault, caller, sent.subject)
    return answer_change({"receipt": erased.receipt}, revocation=erased.revocation, scrub=erased.scrub)
