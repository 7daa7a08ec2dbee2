"""The process dies at each step of an operation in turn: before each change, and on both sides of each commit."""

import itertools
import secrets

import pytest

from pep.access import writing
from pep.access.asking import Access
from pep.base import files
from pep.base.caller import Caller, Role, operator
from pep.base.errors import Conflict, NotFound
from pep.lifecycle import erasure, sweeper
from pep.operations import master_rotation, root_rotation, signing_rotation
from pep.people import subjects
from pep.records import registration
from tests.pep.rig import on_both_engines, subject_policy

pytestmark = on_both_engines

OLD, NEW = {"tel": "old", "job": "old"}, {"tel": "new", "job": "new"}
OPEN = subject_policy('<Permit read="*"/>')


class Death(BaseException):
    pass


class Fuse:
    """Once it has blown, nothing more is written, not even by a `finally`."""

    def __init__(self, site, monkeypatch, watch_statements):
        self.steps_left = None
        monkeypatch.setattr(files, "sync", self._around(files.sync))
        monkeypatch.setattr(secrets, "randbelow", lambda _: 0)  # a chain's first entry of a day takes more steps
        databases = (site.vault.database, site.vault.store.database)
        watch_statements(self._statement, *databases)
        for database in databases:
            monkeypatch.setattr(database.engine.dialect, "do_commit", self._around(database.engine.dialect.do_commit))

    def survives(self, steps, operation):
        self.steps_left = steps
        try:
            operation()
        except Death:
            return False
        finally:
            self.steps_left = None
        return True

    def _step(self):
        if self.steps_left == 0:
            raise Death
        if self.steps_left is not None:
            self.steps_left -= 1

    def _statement(self, statement):
        if statement.startswith(("INSERT", "UPDATE", "DELETE")):
            self._step()

    def _around(self, act):
        def guarded(*arguments):
            self._step()
            act(*arguments)
            self._step()

        return guarded


@pytest.fixture
def at_every_step(site, marketer, monkeypatch, watch_statements):
    """Runs `operation(name)` on a new person each time, and returns what each left readable before a retry."""
    fuse = Fuse(site, monkeypatch, watch_statements)

    def values(name):
        response = site.read(marketer, list(OLD), name)
        assert response.status_code == 200
        return response.json["values"]

    def run(operation, *, finally_reads, before=lambda name: site.register(name, OLD, OPEN), done_already=()):
        seen = []
        for steps in itertools.count():
            name = f"p{steps}"
            before(name)
            survived = fuse.survives(steps, lambda name=name: operation(name))
            seen.append(values(name))
            if survived:
                break
            try:
                operation(name)
            except done_already:
                assert seen[-1] == finally_reads
            assert values(name) == finally_reads
        assert steps > 8
        site.assert_sound()
        assert [values(f"p{number}") for number in range(steps + 1)] == [finally_reads] * (steps + 1)
        return [values for values, _ in itertools.groupby(seen)]

    return run


def test_register(site, at_every_step):
    def register(name):
        registration.register(site.vault, operator(), name, NEW, OPEN)

    assert at_every_step(register, before=lambda _: None, finally_reads=NEW, done_already=Conflict) == [{}, NEW]


def test_write(site, at_every_step):
    def write(name):
        owner = Caller(role=Role.SUBJECT, lookup=subjects.lookup(site.vault, name))
        writing.write(site.vault, owner, Access().request(owner), NEW)

    assert at_every_step(write, finally_reads=NEW) == [OLD, NEW]


def test_reencrypt(site, marketer, at_every_step):
    def release(name):
        site.sweep(after=3600)
        site.register(name, OLD, OPEN)
        site.grant(marketer, list(OLD), name)
        site.clock.advance(300)

    assert at_every_step(lambda _: sweeper.sweep(site.vault), before=release, finally_reads=OLD) == [OLD]


def test_erase(site, at_every_step):
    def erase(name):
        erasure.erase(site.vault, operator(), name)

    assert at_every_step(erase, finally_reads={}, done_already=NotFound) == [OLD, {}]


ROTATIONS = {
    "root": lambda vault, _: root_rotation.rotate(vault, operator()),
    "signing": lambda vault, _: signing_rotation.rotate(vault, operator()),
    "master": lambda vault, name: master_rotation.rotate(vault, operator(), name),
}


@pytest.mark.parametrize("key", ROTATIONS)
def test_rotate(site, marketer, at_every_step, key):
    assert at_every_step(lambda name: ROTATIONS[key](site.vault, name), finally_reads=OLD) == [OLD]

    site.close()
    site.open()
    assert site.fetch(site.grant(marketer, list(OLD), "p0")) == OLD
