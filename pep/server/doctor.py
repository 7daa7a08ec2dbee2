"""Try each part of a deployment, and say what to mend. Nothing is migrated or created."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from email.utils import parsedate_to_datetime

import httpx

from pdp.errors import PolicyError
from pep.auth import checkup
from pep.auth.checkup import Finding
from pep.base import trust
from pep.base.errors import SaysoError
from pep.database import migrate
from pep.database.engine import Database
from pep.keys.root import RootKeys
from pep.notify import carriers
from pep.settings import Home, environment
from pep.store.orders import Order
from pep.store.tables import SCHEMA as STORE
from pep.vault import Vault
from pep.xacml import sources, tokens
from pep.xacml.changes import journal_of
from pep.xacml.shelf import Shelf
from pep.xacml.tokens import Tokens

_SKEW_SECONDS = 3  # an HTTP date is in whole seconds
_TIMEOUT_SECONDS = 10


def examine(home: Home) -> Iterator[Finding]:
    """It goes by the kind of home folder: a PEP's, a separate store's, or a XACML server's."""
    slips = [Finding("settings", "warning", slip) for slip in environment.misspelt()]
    yield from slips or [Finding("settings", "ok", "they can be read")]
    if tokens.has_vault(home):
        yield from _pep(home)
    elif home.public_key_file.exists():
        yield from _database(home, "store database", home.settings.store_database, STORE)
    elif home.settings.xacml.policies or tokens.issued(home):
        yield _xacml(Tokens(home))
    else:
        yield Finding("vault", "failed", f"there is none in {home.folder}; run `sayso init`, or name another --home")


def _pep(home: Home) -> Iterator[Finding]:
    settings, root = home.settings, None
    found = list(_database(home, "keys database", settings.keys_database, migrate.KEYS))
    if not settings.store_url:
        found += _database(home, "store database", settings.store_database, STORE)
    try:
        root = RootKeys(home.root_key_file)
        held = root.held
        found.append(Finding("root key", "ok", f"it opens through {held.custodian}" if held else "it is in a file"))
    except SaysoError as error:
        found.append(Finding("root key", "failed", str(error)))
    yield from found
    if settings.mail.is_on:
        yield _mail(home)
    if any(finding.state == "failed" for finding in found):
        yield Finding("vault", "warning", "the store and the providers were not tried; mend what failed first")
        return
    try:
        with Vault(home, root=root) as vault:
            yield from _vault(vault)
    except (SaysoError, PolicyError) as error:
        yield Finding("vault", "failed", str(error))


def _database(home: Home, part: str, location: str, schema: migrate.Schema) -> Iterator[Finding]:
    try:
        with closing(Database(location, home.folder)) as database:
            database.title, before = f"the {part}", time.time()
            condition = database.condition()
            after = time.time()
            if condition.fault:
                yield Finding(part, "failed", f"{condition.fault}; it is at {database}")
                return
            if not migrate.is_current(database, schema):
                mend = "back up, then start `sayso serve`, which migrates it; a new one needs `sayso init`"
                yield Finding(part, "failed", f"it is empty, or an earlier version of Sayso wrote it; {mend}")
                return
    except SaysoError as error:
        yield Finding(part, "failed", str(error))
        return
    yield Finding(part, "ok", f"it takes writes ({condition.version})")
    yield from (Finding(part, "warning", f"it {warning}") for warning in condition.warnings)
    if condition.synchronous:
        yield Finding(f"{part}'s replication", "ok", "each commit waits for a standby")
    if condition.wal_reset_bug:
        yield Finding(part, "ok", "this SQLite has the WAL-reset bug; Sayso avoids it, so let no other program write")
    if condition.clock is not None:
        yield _clock(part, condition.clock, before, after)


def _clock(whose: str, theirs: float, before: float, after: float) -> Finding:
    skew = max(before - theirs, theirs - after)
    if skew <= _SKEW_SECONDS:
        return Finding(f"{whose}'s clock", "ok", "it agrees with this host's")
    way = "behind" if theirs < before else "ahead of"
    return Finding(f"{whose}'s clock", "warning", f"it is {skew:.0f} s {way} this host's; run NTP on both")


def _clock_at(whose: str, url: str) -> Iterator[Finding]:
    """That a server does not answer is said by its own check."""
    with (
        suppress(httpx.HTTPError, KeyError, ValueError),
        httpx.Client(timeout=_TIMEOUT_SECONDS, verify=trust.context(), trust_env=False) as http,
    ):
        before = time.time()
        date = http.head(url).headers["Date"]
        yield _clock(whose, parsedate_to_datetime(date).timestamp(), before, time.time())


def _vault(vault: Vault) -> Iterator[Finding]:
    settings = vault.settings
    with vault.read() as tx:
        catalog = tx.policies.catalog
        yield Finding("vault", "ok", f"the root key opens it, and publication {tx.state.publication} loads")
    try:
        vault.store.check()
        vault.order(Order())
        yield Finding("store", "ok", "it obeys this PEP")
    except SaysoError as error:
        mend = "check `store_url`, that the store has this PEP's pep-public.json, and the clocks"
        yield Finding("store", "failed", f"{error}; {mend}")
    if settings.store_url:
        yield from _clock_at("store", f"{settings.store_url.rstrip('/')}/healthz")
    if due := {work: count for work, count in vault.backlog().items() if count}:
        listed = ", ".join(f"{work} {count:,}" for work, count in due.items())
        yield Finding("sweeper", "warning", f"work is due ({listed}); if that lasts, check that `sayso serve` runs")
    if settings.xacml.policies:
        yield _xacml(vault)
    yield from checkup.check(vault)
    for issuer in settings.sign_in.issuers:
        if not issuer.keys_file:
            yield from _clock_at(f"issuer {issuer.name}", issuer.url)
    if settings.mail.is_on and catalog.current("attribute", settings.mail.attribute) not in catalog.attributes:
        yield Finding("mail", "failed", "`attribute` is not in the catalog; name the one that holds people's addresses")
    if settings.mail.is_on and not settings.public_url:
        yield Finding("mail", "warning", "its links lead to this machine's loopback address; set `public_url`")


def _mail(home: Home) -> Finding:
    try:
        carriers.check(home)
    except SaysoError as error:
        return Finding("mail", "failed", str(error))
    return Finding("mail", "ok", "the server takes the sender" if home.settings.mail.smtp_url else "the secret is good")


def _xacml(authority: Vault | Tokens) -> Finding:
    try:
        Shelf(sources.read(authority.home.folder, authority.home.settings.xacml), journal_of(authority))
    except (SaysoError, PolicyError) as error:
        return Finding("XACML", "failed" if authority.home.settings.xacml.policies else "warning", str(error))
    return Finding("XACML", "ok", "the files that the settings name load, with the changes that admins have made")
