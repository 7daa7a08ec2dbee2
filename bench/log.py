"""What the audit log takes of the keys database, indexes included, for workload A.

It is on SQLite, unless SAYSO_KEYS_DATABASE names an empty PostgreSQL database. Nothing is compacted.
A first round of decisions is not counted, since it pays for the rows of that day's counts.
"""

import tempfile
from collections.abc import Callable, Iterator
from ipaddress import ip_address
from itertools import islice
from pathlib import Path

import sqlalchemy as sa

from bench import consent
from bench.rows import Row
from bench.serving import new_vault
from pdp.xpacml import Request, Requester
from pep.access import release, selection
from pep.base import wire
from pep.base.caller import Caller, Role, operator
from pep.protocol.holder import holder_key
from pep.records import registration
from pep.vault import Vault

PEOPLE = 1_000

_DECISIONS = 4_000
_FILTERS = 20
_CALLERS = {
    group: Caller(role=Role.SERVICE, user=f"a-{group}", credential=wire.random_id(), ip=ip_address("192.0.2.141"))
    for group in consent.GROUPS
}
_SIZE = {
    "sqlite": "SELECT sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) WHERE tbl_name LIKE 'audit%'",
    "postgresql": "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables WHERE relname LIKE 'audit%'",
}


def measure() -> Iterator[Row]:
    with (
        tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch,
        Vault(new_vault(Path(scratch, "home"))[0]) as vault,
    ):
        everyone, accesses = register(vault, PEOPLE), consent.accesses(PEOPLE)
        offered = (one for one in accesses if (one.group, one.purpose) in consent.OFFERED)
        holder = holder_key(release.SERVER.public)

        def cost(each: Callable[[Caller, Request], object], some: Iterator[consent.Access], entries: int) -> str:
            before = size(vault)
            for access in some:
                each(*asking(access))
            return f"{(size(vault) - before) / entries:.0f} bytes"

        cost(lambda *asked: release.release(vault, *asked), islice(accesses, _DECISIONS), _DECISIONS)
        decided = cost(lambda *asked: release.release(vault, *asked), islice(accesses, _DECISIONS), _DECISIONS)
        yield Row("The log, for a decision", decided)
        released = cost(lambda *asked: release.release(vault, *asked, holder), islice(offered, _DECISIONS), _DECISIONS)
        yield Row("The log, for a ticket", released)
        listed = cost(
            lambda *asked: selection.among(vault, *asked, everyone), islice(offered, _FILTERS), _FILTERS * PEOPLE
        )
        yield Row("The log, for each person in a filter", listed)


def register(vault: Vault, people: int) -> list[str]:
    names = [consent.subject(person) for person in range(people)]
    for person, name in enumerate(names):
        registration.register(vault, operator(), name, consent.values(person), consent.policy(person))
    return names


def asking(access: consent.Access, user: str | None = None) -> tuple[Caller, Request]:
    caller = _CALLERS[access.group]
    requester = Requester(id=user or caller.user, groups=(access.group,))
    return caller, Request(requester, access.subject, access.attributes, access.purpose)


def size(vault: Vault) -> int:
    with vault.database.read() as connection:
        return int(connection.execute(sa.text(_SIZE[connection.dialect.name])).scalar_one())
