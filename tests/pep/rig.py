"""Real parts for tests: a vault in this process with a clock that can be moved, and servers in their own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import httpx
import pytest
import sqlalchemy as sa
from click.testing import CliRunner
from werkzeug.routing import Rule

from pdp.xpacml import load_policies
from pep.audit import verification
from pep.auth import tokens
from pep.base import wire
from pep.base.caller import Role, operator
from pep.base.errors import Corrupt, TicketRefused
from pep.base.files import write_private
from pep.cli.main import main
from pep.database import migrate, tables
from pep.database.engine import Database
from pep.demo.hospital import EXAMPLES, HONG, HONGS_POLICY
from pep.lifecycle import sweeper
from pep.operations import publishing
from pep.operations.setup import initialize
from pep.protocol.holder import Holder
from pep.server.apps import create_app
from pep.server.workers import claim
from pep.settings import without_settings
from pep.settings.preparing import prepare
from pep.store.tables import cells
from pep.vault import Vault

FIVE = ["name", "address", "tel", "sex", "job"]
MARKETABLE = {name: HONG[name] for name in ("address", "tel", "job")}

on_both_engines = pytest.mark.parametrize("engine", ["sqlite", pytest.param("postgresql", marks=pytest.mark.drill)])


@cache
def _migrated():
    """An empty keys database. The migrations would take a fifth of most tests."""
    with tempfile.TemporaryDirectory() as folder:
        with closing(Database("keys.db", Path(folder))) as database:
            migrate.upgrade(database, migrate.KEYS)
        return Path(folder, "keys.db").read_bytes()


def _share_builders():
    """Werkzeug compiles two functions for each route of each application, which would take half of most tests."""
    compile_builder, known = Rule._compile_builder, {}

    def shared(rule, append_unknown=True):
        if (key := (rule.rule, repr(rule.defaults), append_unknown)) not in known:
            known[key] = compile_builder(rule, append_unknown)
        return known[key]

    Rule._compile_builder = shared


_share_builders()


def subject_policy(rules=""):
    return f'<SubjectPolicy xmlns="urn:sayso:xpacml:1">{rules}</SubjectPolicy>'


def sayso(*arguments, **options):
    """Run a command in this process. An exception that escapes it fails the test."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False, **options)


def opens(key, ciphertext):
    try:
        key.unseal(ciphertext)
    except Corrupt:
        return False
    return True


class Clock:
    """It stands still until it is moved. It starts on a Monday morning in Seoul."""

    def __init__(self, start="2026-03-02T10:00:00+09:00"):
        self.set(start)

    @classmethod
    def today(cls):
        return cls(datetime.now(UTC).isoformat())

    def __call__(self):
        return self.now

    def set(self, moment):
        self.now = datetime.fromisoformat(moment).timestamp()

    def catch_up(self):
        """With the real time, which commands and other processes go by."""
        self.now = time.time()

    def advance(self, seconds):
        self.now += seconds


class Site:
    """A vault and its application, called without a socket. `policies` is its own copy of the folder."""

    def __init__(self, folder, example="hospital", clock=None, **settings):
        self.policies = Path(shutil.copytree(EXAMPLES / example, folder / "policies"))
        if "keys_database" in settings:  # so that a sweep does the same on both engines
            settings.setdefault("database", {"grace_seconds": 0})
        self.home = prepare(folder / "home", settings)
        if "keys_database" not in settings:
            write_private(self.home.folder / "keys.db", _migrated())
        self.clock = clock or Clock()
        self.holder = Holder()
        initialize(self.home, load_policies(self.policies), operator())
        self.open()
        self.admin = self.token(Role.ADMIN)

    def open(self):
        self.vault = Vault(self.home, self.clock)
        self.app = create_app(self.vault)

    def close(self):
        self.vault.close()

    def token(self, role, name=None, *groups, seconds=400 * 86400, **more):
        return tokens.issue(self.vault, operator(), role, name, seconds=seconds, groups=groups, **more)[0]

    def service(self, name, *groups, **more):
        return self.token(Role.SERVICE, name, *groups, **more)

    def person(self, name="hong"):
        return self.token(Role.SUBJECT, name)

    def call(self, token, method, path, json=None, headers=None, **more):
        credential = {"Authorization": f"Bearer {token}"} if token else {}
        return self.app.test_client().open(path, method=method, json=json, headers=credential | (headers or {}), **more)

    def post(self, token, path, json=None, **more):
        return self.call(token, "POST", path, json, **more)

    def get(self, token, path, **more):
        return self.call(token, "GET", path, **more)

    def register(self, subject="hong", attributes=HONG, policy=HONGS_POLICY):
        text = policy.read_text() if isinstance(policy, Path) else policy
        response = self.post(self.admin, "/v1/subjects", {"subject": subject, "attributes": attributes, "policy": text})
        assert response.status_code == 201, response.json

    def read(self, token, attributes=FIVE, subject="hong", purpose="marketing", **terms):
        return self.post(token, "/v1/read", {"subject": subject, "attributes": attributes, "purpose": purpose, **terms})

    def grant(self, token, attributes=FIVE, subject="hong", purpose="marketing", **terms):
        access = {"subject": subject, "attributes": attributes, "purpose": purpose, **terms}
        response = self.post(token, "/v1/tickets", access | {"holder_key": self.holder.public})
        assert response.status_code == 200, response.json
        return response.json

    def fetch(self, grant):
        """The values, or TicketRefused."""
        return self.holder.redeem(grant["ticket"], grant["sealed_keys"], self.ask_store, self.clock())

    def ask_store(self, ticket, proof):
        answer = self.post(None, "/store/v1/fetch", {"ticket": ticket, "proof": proof}).json
        if "reason" in answer:
            raise TicketRefused(answer["reason"], answer["detail"])
        return {cell: wire.decode(text) for cell, text in answer["cells"].items()}

    def edit(self, file, old, new):
        path = self.policies / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def publish(self):
        return publishing.publish(self.vault, operator(), load_policies(self.policies))

    def sweep(self, after=0):
        self.clock.advance(after)
        sweeper.sweep(self.vault)

    def refusal(self, grant):
        """Why the store refuses this grant."""
        with pytest.raises(TicketRefused) as refused:
            self.fetch(grant)
        return refused.value.reason

    def put_policy(self, token, rules, **more):
        return self.call(token, "PUT", "/v1/me/policy", data=subject_policy(rules), **more)

    def rows(self, table):
        with self.vault.database.read() as connection:
            return connection.execute(sa.select(table)).all()

    def run(self, *arguments):
        return sayso(*arguments, "--home", self.home.folder)

    def assert_sound(self):
        """After a late enough sweep: the store holds what is pointed to and no more, and the log verifies."""
        self.sweep(after=3600)
        if not self.vault.database.file:  # what that sweep replaced has a grace period
            self.sweep(after=self.vault.settings.database.grace_seconds)
        assert self.stored_cells().keys() == {pointer.cell for pointer in self.rows(tables.pointers)}
        assert self.rows(tables.deletions) == self.rows(tables.revocations) == []
        assert verification.verify(self.vault).faults == []

    def stored_cells(self):
        """Ciphertext by id, as whoever runs the store sees it."""
        with self.vault.store.database.read() as connection:
            rows = connection.execute(sa.select(cells).where(cells.c.ciphertext.is_not(None)))
            return {row.id: row.ciphertext for row in rows}


class Server:
    """`sayso serve` or `sayso store` in a process of its own, on a free loopback port."""

    def __init__(self, log, *arguments, port=0, environment=None):
        self.log = log
        self.port = claim("127.0.0.1", port)[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [sys.executable, "-m", "pep", *map(str, arguments), "--port", str(self.port)]
        self._environment = without_settings() | (environment or {})
        self.process = None

    def _spawn(self):
        with self.log.open("ab") as log:
            return subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._environment, start_new_session=True
            )

    def start(self):
        self.process = self._spawn()
        deadline = time.monotonic() + 120
        with httpx.Client(trust_env=False, timeout=120, verify=False) as http:
            while self.process.poll() is None and time.monotonic() < deadline:
                try:
                    http.get(f"{self.url}/healthz")
                except httpx.TransportError:
                    time.sleep(0.05)
                else:
                    return self
        self.kill()
        raise AssertionError(f"the server did not start: {self.log.read_text()}")

    def kill(self):
        """As a crash would: the supervisor and its workers at once, with no chance to tidy up."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
