import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest
import sqlalchemy as sa

from pep.access import release
from pep.audit import log, sharing
from pep.auth import tokens
from pep.base.caller import operator
from pep.base.errors import InvalidInput
from pep.database import tables
from pep.people import subjects
from pep.records import policies
from tests.pep.rig import FIVE, on_both_engines


def fine(tx):
    return "done", log.Entry("tried", operator(), {})


def refused(tx):
    raise InvalidInput("no")


def half_done(tx):
    tx.connection.execute(tables.revocations.insert(), {"basis": "half"})
    raise InvalidInput("too late")


def in_one_batch(site, *acts, start=None, meanwhile=lambda futures: None):
    """Runs acts that all arrive while another holds the transaction, and returns their outcomes."""
    holding, go_on = threading.Event(), threading.Event()

    def first(tx):
        holding.set()
        go_on.wait()
        return None, log.Entry("first", operator(), {})

    with ThreadPoolExecutor(1 + len(acts)) as pool:
        pool.submit(sharing.together, site.vault, first)
        holding.wait()
        futures = []
        for act in acts:
            futures.append(pool.submit(start or partial(sharing.together, site.vault), act))
            while len(site.vault.batcher._waiting) < len(futures):
                time.sleep(0.001)
        go_on.set()
        meanwhile(futures)
    return [type(future.exception()) if future.exception() else future.result() for future in futures]


@pytest.fixture
def together(site):
    return partial(in_one_batch, site)


def tried(site):
    return [row for row in site.rows(tables.audit_entries) if row.event == "tried"]


@on_both_engines
def test_those_who_wait_share_a_commit_and_one_callers_error_is_their_own(site, together, watch_statements):
    statements = []
    watch_statements(statements.append, site.vault.database)

    assert together(fine, refused, fine) == ["done", InvalidInput, "done"]

    assert sum(text.startswith("UPDATE audit_heads") for text in statements) == 2
    assert len(tried(site)) == 2
    site.assert_sound()


def mistaken(tx):
    tx.connection.execute(tables.revocations.insert(), {"basis": None})


@on_both_engines
@pytest.mark.parametrize("spoiler", [half_done, mistaken])
def test_an_act_that_spoils_the_transaction_fails_alone_and_leaves_nothing(site, together, spoiler):
    before, spoilt, after = together(fine, spoiler, fine)

    assert (before, after) == ("done", "done")
    assert issubclass(spoilt, InvalidInput if spoiler is half_done else sa.exc.IntegrityError)
    assert (len(tried(site)), site.rows(tables.revocations)) == (2, [])
    site.assert_sound()


@on_both_engines
def test_a_person_who_was_read_ahead_is_read_again_once_an_earlier_act_has_changed_them(site, together):
    def change(tx):
        subjects.amend(tx, subjects.require(tx, "hong"), language="ko")
        return fine(tx)

    def look(tx):
        return subjects.by_identifier(tx, "hong").profile.language, fine(tx)[1]

    def start(act):
        return sharing.together(site.vault, act, (subjects.read_ahead, "hong"))

    assert together(change, look, look, start=start) == ["done", "ko", "ko"]


def deciding(site):
    def start(asked):
        access = {"subject": asked[1], "attributes": FIVE, "purpose": "marketing"}
        return site.post(asked[0], "/v1/decide", access)

    return start


@on_both_engines
def test_a_revoked_token_gains_nothing_from_the_live_ones_in_its_batch(site, together, marketer):
    other = site.service("minho", "marketer")
    assert {deciding(site)((token, "hong")).status_code for token in (marketer, other)} == {200}
    tokens.revoke(site.vault, operator(), other)

    answers = together((marketer, "hong"), (other, "hong"), (marketer, "hong"), start=deciding(site))

    assert [answer.status_code for answer in answers] == [200, 401, 200]


@pytest.mark.drill
@pytest.mark.parametrize("engine", ["postgresql"])
@pytest.mark.parametrize("name", ["hong", "city:7"])
def test_a_person_who_is_locked_holds_up_only_the_requests_about_them_which_then_see_the_change(make_site, name):
    site = make_site(database={"lock_seconds": 120})
    site.register()
    site.register("kim")
    assert site.post(site.admin, "/v1/subjects/link", {"subject": "hong", "alias": "city:7"}).status_code == 200
    token = site.service("mina", "marketer")
    with ExitStack() as holding:
        tx = holding.enter_context(site.vault.write())
        policies.put_in_force(tx, operator(), subjects.require(tx, "hong", lock=True), policies.BLANK)

        def let_go(futures):
            assert futures[-1].result(60).json["permitted"]
            assert not any(one.done() for one in futures[:-1])
            holding.close()

        *held, _ = in_one_batch(site, *[(token, name)] * 12, (token, "kim"), start=deciding(site), meanwhile=let_go)

    assert [(one.status_code, one.json["permitted"]) for one in held] == [(200, [])] * 12


@pytest.mark.drill
@pytest.mark.parametrize("engine", ["postgresql"])
def test_whoever_finds_no_turn_to_go_alone_is_told_of_the_lock(make_site):
    site = make_site(database={"lock_seconds": 1})
    site.register()
    token = site.service("mina", "marketer")
    while site.vault.batcher.alone.acquire(blocking=False):
        pass
    with site.vault.write() as tx:
        subjects.require(tx, "hong", lock=True)
        answer = deciding(site)((token, "hong"))

    assert (answer.status_code, "has a lock" in answer.json["detail"]) == (503, True)


def test_a_name_that_is_said_many_times_comes_into_the_shared_transaction_once(site, marketer, monkeypatch):
    seen, rule = [], release.rule
    monkeypatch.setattr(release, "rule", lambda *given: seen.append(given[2].attributes) or rule(*given))
    asked = {"subject": "hong", "attributes": ["tel", " tel", "job"] * 1000, "purpose": "marketing"}

    assert site.post(marketer, "/v1/decide", asked).json["permitted"] == ["tel", "job"]
    assert seen == [("tel", "job")]


def test_a_filter_does_not_give_way_once_for_each_erased_person_whose_record_must_stay(make_site, monkeypatch):
    site = make_site(people={"listed_to": ["marketer"]})
    for name in (f"person{number}" for number in range(5)):
        site.register(name)
        assert site.post(site.admin, "/v1/holds", {"subject": name, "reason": "a lawsuit"}).status_code == 201
        assert site.post(site.admin, "/v1/erasures", {"subject": name}).status_code == 202
    token, waits = site.service("mina", "marketer"), []
    monkeypatch.setattr(site.vault.batcher, "give_way", lambda: waits.append(1))

    assert site.post(token, "/v1/filter", {"attributes": ["tel"], "purpose": "marketing"}).json["subjects"] == []
    assert waits == []


def test_those_who_come_while_the_lock_is_waited_for_join_the_batch(site):
    batcher = site.vault.batcher
    with ThreadPoolExecutor(3) as pool:
        with site.vault.write():
            futures = [pool.submit(sharing.together, site.vault, fine)]
            while not batcher._batch:
                time.sleep(0.001)
            futures += [pool.submit(sharing.together, site.vault, act) for act in (refused, fine)]
            while len(batcher._waiting) < 2:
                time.sleep(0.001)
        assert [type(one.exception() or one.result()) for one in futures] == [str, InvalidInput, str]

    assert len({row.chain for row in tried(site)}) == 1
    assert len(tried(site)) == 2
