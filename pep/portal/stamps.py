"""The stamp that every form carries: which showing of which page it came from, and whom that was for."""

from contextlib import suppress

import msgspec
from flask import g, request

from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Corrupt, UnknownVersion
from pep.portal import browser
from pep.web.guards import current_vault

FIELD = "stamp"

_SECONDS = 86400


class Stamp(msgspec.Struct, frozen=True, array_like=True):
    """`owner` is who was signed in, if anybody, and `acting` the delegation under which they acted."""

    page: str
    owner: str
    acting: str
    made_at: int
    version: int = 1


def made() -> str:
    """Sealing draws a nonce, so no two showings have the same."""
    if "stamp" not in g:
        vault, caller, acting = current_vault(), signed_in(), g.get("acting")
        stamp = Stamp(
            here(), owner(caller) if caller else "", acting.delegation.id if acting else "", int(vault.clock())
        )
        g.stamp = wire.encode(vault.organization_key.seal(msgspec.msgpack.encode(stamp), "stamp", browser.secret()))
    return str(g.stamp)


def sent() -> Stamp | None:
    """That of the posted form, if this server gave it to this browser within a day."""
    vault = current_vault()
    if request.method == "POST" and browser.is_from_here():
        with suppress(ValueError, Corrupt, UnknownVersion):
            packed = vault.organization_key.unseal(wire.decode(request.form.get(FIELD, "")), "stamp", browser.secret())
            stamp = msgspec.msgpack.decode(packed, type=Stamp)
            return stamp if vault.clock() < stamp.made_at + _SECONDS else None
    return None


def here() -> str:
    """An address that leads back to this page, or to the one from which the person came to it by forms."""
    if request.method != "POST":
        return browser.own_page(browser.this_address(without=("done", "shown")))
    return browser.own_page(g.sent_from.page if g.get("sent_from") else None)


def signed_in() -> Caller | None:
    """Their own session, also while they act for somebody."""
    caller: Caller | None = g.get("signed_in") or g.get("caller")
    return caller


def owner(caller: Caller) -> str:
    """Stands for whoever is signed in, in this session and their next."""
    named = caller.lookup.hex() if caller.lookup else f"{caller.role} {caller.user}"
    return wire.encode(current_vault().organization_key.mac("portal owner", named)[:16])
