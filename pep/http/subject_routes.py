"""What a person calls, about their own record. Values, policy, circles and bits are those of `?card=`, if given."""

from typing import Any

import msgspec
from flask import Blueprint, Response, request

from pep import wire
from pep.audit import reading
from pep.auth.caller import Caller, Role
from pep.consent import cards
from pep.http.guards import allow
from pep.http.messages import answer, answer_change, if_match, raw_body, whole_number
from pep.http.openapi.inputs import takes_body
from pep.records import erasure, own, policies, registration, sharing, writing
from pep.records.access import Access
from pep.vault import Vault

routes = Blueprint("subject", __name__, url_prefix="/v1/me")


class Enrolment(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    attributes: dict[str, Any] = {}
    policy: str | None = None


@routes.post("")
@allow(Role.SUBJECT)
@takes_body()
def enrol(vault: Vault, caller: Caller, sent: Enrolment) -> Response:
    return answer({"attributes": registration.enrol(vault, caller, sent.attributes, sent.policy)}, 201)


@routes.get("/policy")
@routes.get("/policy/versions/<int:version>")
@allow(Role.SUBJECT)
def get_policy(vault: Vault, caller: Caller, version: int | None = None) -> Response:
    number, text = policies.own(vault, _on_card(vault, caller), version)
    response = Response(text, mimetype="application/xml")
    response.set_etag(str(number))
    return response


@routes.put("/policy")
@allow(Role.SUBJECT)
def put_policy(vault: Vault, caller: Caller) -> Response:
    return _saved(*policies.save(vault, _on_card(vault, caller), raw_body(), if_match()))


@routes.get("/policy/versions")
@allow(Role.SUBJECT)
def policy_versions(vault: Vault, caller: Caller) -> Response:
    saved = policies.own_versions(vault, _on_card(vault, caller))
    return answer({"versions": [{"version": v.number, "saved_at": wire.timestamp(v.saved_at)} for v in saved]})


@routes.get("/circles")
@allow(Role.SUBJECT)
def get_circles(vault: Vault, caller: Caller) -> Response:
    version, circles = sharing.circles(vault, _on_card(vault, caller))
    return answer(circles, etag=str(version))


@routes.patch("/circles")
@allow(Role.SUBJECT)
@takes_body()
def patch_circles(vault: Vault, caller: Caller, sent: dict[str, list[str]]) -> Response:
    return _saved(*sharing.set_circles(vault, _on_card(vault, caller), sent, if_match()))


@routes.get("/bits")
@allow(Role.SUBJECT)
def get_bits(vault: Vault, caller: Caller) -> Response:
    version, bits = sharing.all_bits(vault, _on_card(vault, caller))
    return answer(bits, etag=str(version))


@routes.patch("/bits")
@allow(Role.SUBJECT)
@takes_body()
def patch_bits(vault: Vault, caller: Caller, sent: dict[str, str | None]) -> Response:
    return _saved(*sharing.set_bits(vault, _on_card(vault, caller), sent, if_match()))


@routes.get("/attributes")
@allow(Role.SUBJECT)
def get_attributes(vault: Vault, caller: Caller) -> Response:
    granted, values = own.read(vault, _on_card(vault, caller))
    return answer(values, etag=granted.etag)


@routes.patch("/attributes")
@allow(Role.SUBJECT)
@takes_body()
def patch_attributes(vault: Vault, caller: Caller, sent: dict[str, Any]) -> Response:
    written = writing.write(vault, _on_card(vault, caller), Access().request(caller), sent, if_match=if_match())
    return answer(written.to_json(), etag=written.etag)


@routes.delete("/attributes/<path:name>")
@allow(Role.SUBJECT)
def delete_attribute(vault: Vault, caller: Caller, name: str) -> Response:
    written = writing.write(
        vault, _on_card(vault, caller), Access().request(caller), {}, remove=[name], if_match=if_match()
    )
    return answer(written.to_json(), etag=written.etag)


@routes.get("/history")
@allow(Role.SUBJECT)
def history(vault: Vault, caller: Caller) -> Response:
    return answer(reading.page(vault, caller, limit=whole_number("limit", 100), before=request.args.get("before")))


@routes.get("/notices")
@allow(Role.SUBJECT)
def notices(vault: Vault, caller: Caller) -> Response:
    limit, before = whole_number("limit", 100), request.args.get("before")
    return answer(reading.page(vault, caller, limit=limit, before=before, overrides_only=True))


@routes.get("/export")
@allow(Role.SUBJECT)
def export(vault: Vault, caller: Caller) -> Response:
    return answer(own.export(vault, caller))


@routes.delete("")
@allow(Role.SUBJECT)
def erase(vault: Vault, caller: Caller) -> Response:
    erased = erasure.erase(vault, caller)
    return answer_change({"receipt": erased.receipt}, revocation=erased.revocation, scrub=erased.scrub)


def _on_card(vault: Vault, caller: Caller) -> Caller:
    return cards.using(vault, caller, request.args.get("card"))


def _saved(version: int, revocation: str) -> Response:
    return answer_change({"version": version}, etag=str(version), revocation=revocation)
