"""What a person calls, about their own record."""

from typing import Any

from flask import Blueprint, Response, request

from pep import wire
from pep.audit import reading
from pep.auth.caller import Caller, Role
from pep.http.guards import allow
from pep.http.messages import answer, answer_change, body, if_match, raw_body, whole_number
from pep.records import erasure, own, policies, writing
from pep.records.access import Access
from pep.vault import Vault

routes = Blueprint("subject", __name__, url_prefix="/v1/me")


@routes.get("/policy")
@routes.get("/policy/versions/<int:version>")
@allow(Role.SUBJECT)
def get_policy(vault: Vault, caller: Caller, version: int | None = None) -> Response:
    number, text = policies.own(vault, caller, version)
    response = Response(text, mimetype="application/xml")
    response.set_etag(str(number))
    return response


@routes.put("/policy")
@allow(Role.SUBJECT)
def put_policy(vault: Vault, caller: Caller) -> Response:
    version, revocation = policies.save(vault, caller, raw_body(), if_match())
    return answer_change({"version": version}, etag=str(version), revocation=revocation)


@routes.get("/policy/versions")
@allow(Role.SUBJECT)
def policy_versions(vault: Vault, caller: Caller) -> Response:
    saved = policies.own_versions(vault, caller)
    return answer({"versions": [{"version": v.number, "saved_at": wire.timestamp(v.saved_at)} for v in saved]})


@routes.get("/attributes")
@allow(Role.SUBJECT)
def get_attributes(vault: Vault, caller: Caller) -> Response:
    granted, values = own.read(vault, caller)
    return answer(values, etag=granted.etag)


@routes.patch("/attributes")
@allow(Role.SUBJECT)
def patch_attributes(vault: Vault, caller: Caller) -> Response:
    written = writing.write(vault, caller, Access().request(caller), body(dict[str, Any]), if_match=if_match())
    return answer(written.to_json(), etag=written.etag)


@routes.delete("/attributes/<path:name>")
@allow(Role.SUBJECT)
def delete_attribute(vault: Vault, caller: Caller, name: str) -> Response:
    written = writing.write(vault, caller, Access().request(caller), {}, remove=[name], if_match=if_match())
    return answer(written.to_json(), etag=written.etag)


@routes.get("/history")
@allow(Role.SUBJECT)
def history(vault: Vault, caller: Caller) -> Response:
    return answer(reading.page(vault, caller, limit=whole_number("limit", 100), before=request.args.get("before")))


@routes.get("/export")
@allow(Role.SUBJECT)
def export(vault: Vault, caller: Caller) -> Response:
    return answer(own.export(vault, caller))


@routes.delete("")
@allow(Role.SUBJECT)
def erase(vault: Vault, caller: Caller) -> Response:
    erased = erasure.erase(vault, caller)
    return answer_change({"receipt": erased.receipt}, revocation=erased.revocation, scrub=erased.scrub)
