"""What an auditor calls. It changes nothing, and shows no values."""

from pep.api import admin
from pep.audit import reading
from pep.audit.entries import OverridesJson
from pep.base.caller import Caller, Role
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import Page
from pep.web.routes import Area

area = Area("auditor", admin.TAG, guards.allow)


@area.route("GET /v1/audit/overrides", [Role.AUDITOR])
def list_overrides(vault: Vault, caller: Caller, page: Page) -> OverridesJson:
    """List every access that an Override permitted, newest first."""
    return reading.overrides(vault, caller, limit=page.limit, before=page.before)
