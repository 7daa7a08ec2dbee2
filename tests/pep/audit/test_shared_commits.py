import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pep.audit import log
from pep.base.caller import operator
from pep.base.errors import InvalidInput, Unavailable
from pep.database import tables
from pep.people import subjects


def fine(tx):
    return "done", log.Entry("tried", operator(), {})


def refused(tx):
    raise InvalidInput("no")


def half_done(tx):
    tx.connection.execute(tables.revocations.insert(), {"basis": "half"})
    raise InvalidInput("too late")


@pytest.fixture
def together(site):
    """Runs acts that all arrive while another holds the transaction, and returns their outcomes."""

    def run(*acts):
        holding, go_on = threading.Event(), threading.Event()

        def first(tx):
            holding.set()
            go_on.wait()
            return None, log.Entry("first", operator(), {})

        with ThreadPoolExecutor(1 + len(acts)) as pool:
            pool.submit(log.together, site.vault, first)
            holding.wait()
            futures = []
            for act in acts:
                futures.append(pool.submit(log.together, site.vault, act))
                while len(site.vault.batcher._waiting) < len(futures):
                    time.sleep(0.001)
            go_on.set()
        return [type(future.exception()) if future.exception() else future.result() for future in futures]

    return run


def tried(site):
    return [row for row in site.rows(tables.audit_entries) if row.event == "tried"]


def test_those_who_wait_share_a_commit_and_one_callers_error_is_their_own(site, together, watch_statements):
    statements = []
    watch_statements(statements.append, site.vault.database)

    assert together(fine, refused, fine) == ["done", InvalidInput, "done"]

    assert sum(text.startswith("UPDATE audit_heads") for text in statements) == 2
    assert len(tried(site)) == 2
    site.assert_sound()


def test_half_an_act_is_never_committed_and_nobody_is_told_otherwise(site, together):
    assert together(fine, half_done, fine) == [Unavailable] * 3

    assert tried(site) == site.rows(tables.revocations) == []
    assert log.together(site.vault, fine) == "done"


def test_a_person_who_was_read_ahead_is_read_again_once_an_earlier_act_has_changed_them(site):
    def change(tx):
        subjects.amend(tx, subjects.require(tx, "hong"), language="ko")
        return fine(tx)

    def look(tx):
        return subjects.by_identifier(tx, "hong").profile.language, fine(tx)[1]

    assert log._act_all(site.vault, [(change, None), (look, "hong"), (look, "hong")]) == ["done", "ko", "ko"]


def test_those_who_come_while_the_lock_is_waited_for_join_the_batch(site):
    batcher = site.vault.batcher
    with ThreadPoolExecutor(3) as pool:
        with site.vault.write():
            futures = [pool.submit(log.together, site.vault, fine)]
            while not batcher._batch:
                time.sleep(0.001)
            futures += [pool.submit(log.together, site.vault, act) for act in (refused, fine)]
            while len(batcher._waiting) < 2:
                time.sleep(0.001)
        assert [type(one.exception() or one.result()) for one in futures] == [str, InvalidInput, str]

    assert len({row.chain for row in tried(site)}) == 1
    assert len(tried(site)) == 2
