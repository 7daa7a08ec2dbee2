"""Whom a delegate has picked to act for in this session, and the pages that are then open to them."""

from pep.auth import acting, delegating
from pep.base.caller import Caller, Power
from pep.people.delegations import Stored
from pep.portal import browser
from pep.vault import Vault
from pep.web import acting_for

_SEE = (
    "GET /",
    "GET /access",
    "GET /access/<key>",
    "GET POST /check",
    "GET /rules",
    "GET /rules/new",
    "GET /rules/<int:place>",
    "GET /rules/presets",
    "GET /rules/people",
    "GET /rules/versions",
    "GET /rules/versions/<int:number>",
    "POST /rules/review",
    "GET /rules/xml",
    "GET /rules/policy.xml",
    "GET /data",
    "GET /data/list",
    "GET /data/list.csv",
    "GET /data/value",
    "GET /data/file",
    "POST /data/export",
    "GET /cards",
    "GET /history",
    "GET /history.csv",
    "POST /history/seen",
    "GET /data/copy",
    "GET /consents",
    "GET /consents/<consent>",
    "GET /consents/<consent>/receipt.jwt",
    "GET POST /consent/<pending>",
    "GET /purposes",
    "GET /purposes/<preference>/receipt.jwt",
)
_DECIDE = (
    "GET POST /stop",
    "POST /undo",
    "POST /access/<key>",
    "POST /rules/new",
    "POST /rules/<int:place>",
    "POST /rules/<int:place>/remove",
    "POST /rules/presets",
    "POST /rules/people",
    "POST /rules/xml",
    "POST /rules/save",
    "GET POST /data/edit",
    "POST /data/list",
    "POST /cards",
    "GET POST /cards/<card>",
    "POST /cards/forget",
    "POST /purposes",
    "POST /consents/<consent>/withdraw",
    "POST /consent/<pending>/card",
    "POST /consent/<pending>/accept",
    "POST /consent/<pending>/decline",
)
_OPENS: dict[tuple[Power, ...], tuple[str, ...]] = {("see",): _SEE, ("see", "decide"): _DECIDE}

NEEDS = {
    f"{method} /portal{line.split()[-1]}": powers
    for powers, lines in _OPENS.items()
    for line in lines
    for method in line.split()[:-1]
}
"""Every page shows something, so each needs `see`. One that is not here is closed to delegates."""

OWN = {
    "POST /portal/sign-out",
    "GET /portal/delegates",
    "POST /portal/delegates/act",
    "POST /portal/delegates/stop",
    "POST /portal/delegates/end",
    "POST /portal/delegates/step-down",
}
"""These are about whoever is signed in, whomever they act for."""


def picked(caller: Caller) -> str | None:
    """The id of the delegation. What was picked in another session does not count."""
    session, _, delegation = browser.get("acting").partition(".")
    return delegation if session == caller.credential else None


def find(vault: Vault, caller: Caller, delegation: str) -> Stored | None:
    return next((one for one in delegating.held_by(vault, caller) if one.delegation.id == delegation), None)


def admit(vault: Vault, caller: Caller, held: Stored) -> Caller:
    if (route := acting_for.route()) not in NEEDS:
        raise acting.NotDelegated("nobody may do this for somebody else")
    return acting.admit(vault, caller, [held], NEEDS[route], route)
