"""What an admin lists across everybody."""

from pep.api import admin
from pep.base.caller import Caller
from pep.lifecycle import registers
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import Page
from pep.web.routes import ADMINS, Area

area = Area("registers", admin.TAG, guards.allow)


@area.route("GET /v1/holds", ADMINS)
def list_every_hold(vault: Vault, caller: Caller, page: Page) -> registers.EveryHold:
    """List the holds in force, on anybody."""
    return registers.holds(vault, caller, limit=page.limit, before=page.before)


@area.route("GET /v1/erasures", ADMINS)
def list_erasures(vault: Vault, caller: Caller, page: Page) -> registers.Erasures:
    """List the erasures that have had to leave something, for now."""
    return registers.erasures(vault, caller, limit=page.limit, before=page.before)


@area.route("GET /v1/merges", ADMINS)
def list_merges(vault: Vault, caller: Caller, page: Page) -> registers.Merges:
    """List the records that have been merged into others."""
    return registers.merges(vault, caller, limit=page.limit, before=page.before)
