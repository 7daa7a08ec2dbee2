"""What an auditor calls. It changes nothing, and shows no values."""

from flask import Blueprint, Response, request

from pep.audit import reading
from pep.auth.caller import Caller, Role
from pep.http.guards import allow
from pep.http.messages import answer, whole_number
from pep.vault import Vault

routes = Blueprint("auditor", __name__)


@routes.get("/v1/audit/overrides")
@allow(Role.AUDITOR)
def overrides(vault: Vault, caller: Caller) -> Response:
    return answer(reading.overrides(vault, caller, limit=whole_number("limit", 100), before=request.args.get("before")))
