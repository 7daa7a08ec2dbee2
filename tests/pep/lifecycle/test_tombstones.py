"""An erased person stays erased when an old file is imported, and a new record is never taken for the old."""

import json
import sqlite3
from contextlib import closing

import pytest

from pep.audit import reading
from pep.base.caller import operator
from pep.client.signatures import read_event
from pep.database import tables
from pep.lifecycle import erasure, sweeper
from pep.operations import importing
from pep.records import registration
from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, Hook, Person, Service, ok, published_keys, verified
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import on_both_engines, subject_policy

SKIPPED = "1 imported, 0 already registered, 1 erased earlier, 0 bad rows\n"


@pytest.fixture
def load(site, tmp_path):
    (tmp_path / "open.xml").write_text(subject_policy('<Permit read="*"/>'))

    def run(*options, people=("hong", "kim")):
        (tmp_path / "people.csv").write_text("nr,tel\n" + "".join(f"{name},0102\n" for name in people))
        arguments = ("--id-column", "nr", "--policy", tmp_path / "open.xml", *options)
        result = site.run("import", tmp_path / "people.csv", *arguments)
        assert result.exit_code == 0, result.output
        return result

    return run


@pytest.fixture
def erased(site, hong):
    return ok(site.call(hong, "DELETE", "/v1/me"))


def registrations(site):
    return [entry["details"] for entry in reading.export(site.vault, "hong") if entry["event"] == "register"]


@on_both_engines
def test_an_import_skips_and_counts_the_erased(site, marketer, erased, load):
    assert load("--dry-run").stdout == SKIPPED.replace("imported", "would be imported")

    result = load()

    assert (result.stdout, "--readmit" in result.stderr, "hong" in result.output) == (SKIPPED, True, False)
    assert site.read(marketer).json["values"] == {}
    assert load().stdout == "0 imported, 1 already registered, 1 erased earlier, 0 bad rows\n"


@on_both_engines
def test_readmitting_is_asked_for_and_on_the_record(site, marketer, erased, load):
    assert load("--readmit", "--dry-run").stdout.startswith("2 would be imported (1 readmitted), 0 already")
    assert len(site.rows(tables.tombstones)) == 1

    assert load("--readmit").stdout == "2 imported (1 readmitted), 0 already registered, 0 bad rows\n"

    assert site.read(marketer).json["values"] == {"tel": "0102"}
    assert [details["readmitted"] for details in registrations(site)] == [True]
    assert site.rows(tables.tombstones) == []
    assert load().stdout == "0 imported, 2 already registered, 0 bad rows\n"


def test_the_second_process_skips_and_readmits_too(site, erased, load, monkeypatch):
    monkeypatch.setattr(importing, "_BATCH_ROWS", 1)
    people = [*"abcde", "hong"]

    assert load(people=people).stdout == SKIPPED.replace("1 imported", "5 imported")
    assert load("--readmit", people=people).stdout == "1 imported (1 readmitted), 5 already registered, 0 bad rows\n"


@on_both_engines
def test_somebody_who_comes_and_goes_during_an_import_is_skipped(site, load, monkeypatch):
    store = registration._store

    def overtaken(*arguments):
        monkeypatch.setattr(registration, "_store", store)
        site.clock.catch_up()
        site.register("lee")
        erasure.erase(site.vault, operator(), "lee")
        return store(*arguments)

    monkeypatch.setattr(registration, "_store", overtaken)

    assert load(people=["kim", "lee"]).stdout == SKIPPED


def test_it_outlasts_every_rotation_and_knows_each_spelling(site, load):
    site.register("Ren\u00e9")
    erasure.erase(site.vault, operator(), "Ren\u00e9")
    for options in ((), ("--signing",)):
        assert site.run("rotate", *options).exit_code == 0

    assert load(people=["Rene\u0301", "kim"]).stdout == SKIPPED


@pytest.mark.parametrize("by_hand", [True, False], ids=["by hand", "by self-enrolment"])
def test_one_person_registers_again_as_before(make_site, by_hand):
    site = make_site(people={"self_enrolment": True})
    for _ in range(2):
        if by_hand:
            site.register()
        else:
            ok(site.post(site.person(), "/v1/me", {"attributes": {"tel": "1"}}), 201)
        assert site.rows(tables.tombstones) == []
        erasure.erase(site.vault, operator(), "hong")
        assert len(site.rows(tables.tombstones)) == 1


def test_a_tombstone_is_a_hash_with_no_time_order_or_pseudonym(site):
    for number in range(12):
        site.register(f"p{number}", {})
    lookups = {row.lookup for row in site.rows(tables.subjects)}
    Person(site, "hong").call("DELETE", f"/cards/{Person(site, 'hong').card('Work')}")
    for number in range(12):
        erasure.erase(site.vault, operator(), f"p{number}")

    stones = site.rows(tables.tombstones)

    assert [[len(column) for column in row] for row in stones] == [[32]] * 12
    assert lookups.isdisjoint(row.hash for row in stones)
    with closing(sqlite3.connect(site.home.folder / "keys.db")) as raw, pytest.raises(sqlite3.Error, match="rowid"):
        raw.execute("SELECT rowid FROM tombstones")


def test_the_erasure_s_entry_keeps_no_address_and_no_session(site, erased):
    site.register("kim")
    site.post(site.admin, "/v1/erasures", {"subject": "kim"})

    own, by_admin = sorted(
        (entry["details"]["by"] for entry in reading.export(site.vault) if entry["event"] == "erase"), key=len
    )

    assert (own, by_admin.keys()) == ({"role": "subject"}, {"role", "credential"})
    assert "127.0.0.1" not in json.dumps(list(reading.export(site.vault)))


@on_both_engines
def test_a_late_erasure_event_says_which_record_it_is_about(make_site):
    site = make_site("shop")
    site.register("claire", CLAIRE, CLAIRES_POLICY)
    with Hook() as hook:
        both, earlier_only = (Service(site, user, webhook=hook.url) for user in ("both", "earlier"))
        both.read("name")
        earlier_only.read("name")
        erased_at = int(site.clock())
        erasure.erase(site.vault, operator(), "claire")
        site.clock.advance(60)
        site.register("claire", CLAIRE, CLAIRES_POLICY)
        both.read("name")

        sweeper.notify(site.vault)
        hook.shutdown()

    bodies = {verified(site, body)["aud"]: body for _, body in hook.drain()}
    heard = [read_event(bodies[user], user, published_keys(site).get, site.clock()) for user in ("both", "earlier")]
    assert [(event.erased_at, event.superseded) for event in heard] == [(erased_at, True), (erased_at, False)]


def test_the_time_of_an_erasure_does_not_link_a_handle_to_the_identifier(make_site, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda bound: bound // 2)
    site = make_site("shop")
    site.register("claire", CLAIRE, CLAIRES_POLICY)
    claire = Person(site, "claire")
    with Hook() as hook:
        grocer = Service(site, "grocer", webhook=hook.url)
        for label in "abc":
            grocer.handle(claire, claire.card(label, name="C."))
        grocer.read("name")
        hook.events(site)
        ok(claire.call("DELETE", ""))

        (first,), later = hook.events(site), hook.events(site, after=6 * 3600)
        hook.shutdown()

    assert (first["subject"], "erased_at" in first) == ("claire", True)
    assert ["erased_at" in event for event in later] == [False] * 3


def test_the_erasure_page_says_what_stays(site):
    assert "keyed hash" in Visitor(site).sign_in().open("/portal/erase").text
