"""Work that depends on a person's past does not depend on where the log's old part is."""

from datetime import UTC, datetime

import pytest

from pep.audit import archiving, dealings
from pep.base.caller import Role, operator
from pep.consent import recipients
from pep.operations import master_rotation, notes
from pep.operations.census import Census
from pep.people import subjects
from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, NAME, Hook, Person, Service, ok
from tests.pep.consent.test_preferences import Practice
from tests.pep.rig import on_both_engines


@pytest.fixture
def archive(tmp_path):
    def everything(site):
        path = tmp_path / f"archive{len(list(tmp_path.iterdir()))}"
        assert archiving.archive(site.vault, operator(), path, datetime.max.replace(tzinfo=UTC))

    return everything


@pytest.fixture
def hook():
    with Hook() as server:
        yield server
        server.shutdown()


@on_both_engines
def test_services_hear_of_an_erasure_under_the_names_that_they_used(make_site, archive, hook):
    site = make_site("shop")
    for name in "claire", "twin":
        site.register(name, CLAIRE, CLAIRES_POLICY)
    grocer, books, other = (Service(site, name, webhook=hook.url) for name in ("grocer", "books", "other"))
    handle, talk = grocer.handle(Person(site, "claire"), "default"), grocer.begin(NAME)
    assert books.read("name")["values"]
    assert not other.read("religion")["values"]
    asked = {"attributes": ["name"], "purpose": "order"}
    assert ok(other.post("/v1/decide", asked | {"subject": "claire"}))["permitted"]
    archive(site)
    master_rotation.rotate(site.vault, operator(), "claire")
    ok(site.post(site.admin, "/v1/subjects/rename", {"subject": "claire", "to": "C-1"}))
    assert ok(books.post("/v1/filter", asked | {"subjects": ["C-1"]}))["subjects"]
    ok(site.post(site.admin, "/v1/subjects/merge", {"subject": "C-1", "into": "twin"}))
    archive(site)
    master_rotation.rotate(site.vault, operator(), "twin")
    hook.events(site)

    assert ok(site.get(grocer.token, f"/v1/transactions/{talk['transaction']}"))["subject"] == "claire"
    with site.vault.read() as tx:
        contacts = recipients.contacts(tx, [subjects.require(tx, "twin")])
        assert {(one.name, one.got) for one in contacts if one.user == "other"} == {("claire", False)}
    assert Person(site, "twin").get("/export")["history_archived_before"]
    ok(site.post(site.admin, "/v1/erasures", {"subject": "twin"}))
    told = {(event["aud"], event["subject"]) for event in hook.events(site, after=86400)}
    assert told == {("grocer", handle), ("grocer", "claire"), ("books", "claire"), ("books", "C-1")}


def test_whoever_used_a_yes_hears_of_its_withdrawal(make_site, archive, hook):
    practice = Practice(make_site("practice"))
    uni = Service(practice.site, "uni", ["researcher"], webhook=hook.url)
    practice.record(True, attributes=["name"])
    assert ok(uni.post("/v1/filter", {"subjects": ["ann"], "attributes": ["name"], "purpose": "news"}))["subjects"]
    archive(practice.site)

    practice.record(False)

    assert [(event["event"], event["subject"]) for event in hook.events(practice.site)] == [("withdrawal", "ann")]


@on_both_engines
def test_a_restore_keeps_a_no_whose_entry_was_archived(site, hong, marketer, archive, tmp_path):
    site.register("kim")
    site.run("backup", tmp_path / "backup")
    site.put_policy(hong, '<Deny read="*"/>')
    archive(site)
    with site.vault.read() as tx:
        assert [row.pseudonym for row in notes.changed(tx)] == [subjects.require(tx, "hong").pseudonym]

    assert site.run("restore", tmp_path / "backup", "--replace").exit_code == 0

    assert site.read(site.service("mina", "marketer")).json["values"] == {}


def test_a_census_sees_a_policy_that_was_saved_and_archived_meanwhile(site, hong, archive):
    census = Census(lambda text: "saved meanwhile" in text or None)
    with site.vault.read() as tx:
        assert census.take(tx) == {}
    site.put_policy(hong, '<!-- saved meanwhile --><Deny read="*"/>')
    archive(site)

    with site.vault.read() as tx:
        assert list(census.take(tx)) == [True]


def test_what_people_gave_when_they_enrolled_stays_theirs(make_site, archive):
    site = make_site(people={"self_enrolment": True})
    ok(site.post(site.token(Role.SUBJECT, "kim"), "/v1/me", {"attributes": {"tel": "010-1"}}), 201)
    archive(site)

    with site.vault.read() as tx:
        assert list(dealings.of(tx, subjects.require(tx, "kim"))) == [
            dealings.Dealing(kind="supplied", attributes=("tel",))
        ]
