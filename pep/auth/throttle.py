"""Limit guesses at passwords, and requests for links, by name and by address, whether or not the name exists.

An attempt counts as a failure before its password is looked at, so that guesses sent at once gain nothing.
"""

from collections.abc import Mapping
from ipaddress import ip_network

import sqlalchemy as sa

from pep.auth import expiry
from pep.base.caller import Address
from pep.base.errors import TooManyRequests
from pep.database.sign_in_tables import failures
from pep.vault import Transaction, Vault


def count(vault: Vault, bearer: bytes, ip: Address | None) -> None:
    settings = vault.settings.sign_in
    limits = {_name(vault, bearer): settings.failures_per_name}
    if ip is not None:
        limits[_address(vault, ip)] = settings.failures_per_address
    with vault.write() as tx:
        _count(tx, limits, settings.failure_seconds, "there have been too many wrong passwords; try again later")


def count_link(tx: Transaction, bearer: bytes, ip: Address | None) -> None:
    """Apart from passwords, so that neither locks a person out of the other."""
    settings = tx.vault.settings.mail
    limits = {_name(tx.vault, bearer, "links"): settings.links_per_name}
    if ip is not None:
        limits[_address(tx.vault, ip, "links")] = settings.links_per_address
    _count(tx, limits, 3600, "too many links have been asked for; try again later")


def _count(tx: Transaction, limits: Mapping[bytes, int], seconds: int, refusal: str) -> None:
    """A refused attempt is rolled back: an address at its limit cannot go on to lock other names."""
    now = int(tx.now)
    first = {"attempts": 1, "expires_at": now + seconds}
    lapsed = failures.c.expires_at <= now
    again = {
        "attempts": sa.case((lapsed, 1), else_=failures.c.attempts + 1),
        "expires_at": sa.case((lapsed, first["expires_at"]), else_=failures.c.expires_at),
    }
    upsert = tx.vault.database.upsert(failures).on_conflict_do_update(index_elements=["source"], set_=again)
    waits = []
    for source, limit in limits.items():
        row = tx.connection.execute(upsert.values(source=source, **first).returning(failures)).one()
        if row.attempts > limit:
            waits.append(row.expires_at - now)
    if waits:
        raise TooManyRequests(refusal, max(waits))
    expiry.clear(tx, failures)


def forgive(tx: Transaction, bearer: bytes, ip: Address | None = None) -> None:
    """Forget a name's failures. An address gets back only the one attempt, or one account would buy endless guesses."""
    tx.connection.execute(failures.delete().where(failures.c.source == _name(tx.vault, bearer)))
    if ip is not None:
        counted = failures.update().where(failures.c.source == _address(tx.vault, ip), failures.c.attempts > 0)
        tx.connection.execute(counted.values(attempts=failures.c.attempts - 1))


def _name(vault: Vault, bearer: bytes, counted: str = "failures") -> bytes:
    return vault.organization_key.mac(f"{counted} of name", bearer.hex())


def _address(vault: Vault, ip: Address, counted: str = "failures") -> bytes:
    subscriber = ip_network((ip.packed, 64 if ip.version == 6 else 32), strict=False)
    return vault.organization_key.mac(f"{counted} of address", str(subscriber))
