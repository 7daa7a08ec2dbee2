"""What the record holds, which of several counts, and what a restore says when it has none to go by."""

import json

import msgspec
import pytest
import sqlalchemy as sa

from pep.auth import tokens
from pep.base.caller import operator
from pep.base.errors import Corrupt
from pep.database import tables
from pep.lifecycle import carrying
from pep.operations import erasure_record, notes
from pep.people import subjects
from tests.pep.auth.parts import link, redeem
from tests.pep.consent.shop import CLAIRE, TEL, Person, Service, ok
from tests.pep.operations.recovery import NO_TEL, OPEN, save, seen
from tests.pep.rig import sayso, subject_policy


def execute(site, statement):
    with site.vault.database.write() as connection:
        connection.execute(statement)


def test_it_shows_nothing_and_the_root_key_alone_opens_nothing_of_a_person(shop, recovery, claire, grocer):
    redeem(shop, link(shop, "invitation", "claire"))
    save(claire, '<Ask user="grocer" read="tel"/><Circle name="friends" members="a-secret-friend"/>')
    ok(claire.accept(grocer.begin(TEL), always=True))
    with shop.vault.read() as tx:
        erased = subjects.require(tx, "claire")
    file = recovery.record()
    ok(claire.call("DELETE", ""))
    shop.register("claire", CLAIRE, None)

    printed, opened = json.loads(file.read_text()), erasure_record.read(file, shop.vault.root).notes

    assert (printed["version"], printed.keys()) == (2, {"version", "store", "erased_at", "made_at", "keys", "notes"})
    inside = file.read_bytes() + msgspec.msgpack.encode(opened)
    for secret in (b"claire", b"Fontaine", b"a-secret-friend", b"argon2", erased.master.secret):
        assert secret not in inside
    assert "consents" in carrying.unseal(erased, opened.cards[erased.pseudonym], notes.PLACE, dict)
    with shop.vault.read() as tx, pytest.raises(Corrupt):
        carrying.unseal(subjects.require(tx, "claire"), opened.cards[erased.pseudonym], notes.PLACE, dict)


def test_those_who_changed_nothing_have_no_note(shop, recovery, grocer):
    seen(grocer)

    assert erasure_record.read(recovery.record(), shop.vault.root).notes.cards == {}


def test_with_no_record_or_a_stale_one_it_says_what_may_be_back(recovery, claire, grocer):
    stale = recovery.record()
    save(claire, NO_TEL)
    backup = recovery.backup()

    for records in ([], [stale]):
        said = recovery.elsewhere(backup, *records)
        assert all(part in said for part in ("warning", "erased", "a no is forgotten", "revoked tokens", "ETags"))
        assert seen(grocer) == {"name"}


def test_a_record_of_version_1_erases_tells_the_recipients_and_warns(shop, recovery, claire, grocer, hook):
    seen(grocer)
    backup = recovery.backup()
    ok(claire.call("DELETE", ""))
    file = recovery.record()
    printed = json.loads(file.read_text())
    file.write_text(json.dumps({"version": 1, "store": printed["store"], "erased_at": printed["erased_at"]}))

    said = recovery.elsewhere(backup, file)

    assert (seen(grocer), len(shop.rows(tables.tombstones)), "a no is forgotten" in said) == (set(), 1, True)
    assert [(event["event"], event["subject"]) for event in hook.events(shop)] == [("erasure", "claire")]


def test_the_latest_record_counts_in_whatever_order_they_are_given(recovery, claire, grocer):
    save(claire, NO_TEL)
    backup = recovery.backup()
    save(claire, OPEN)
    earlier = recovery.record()
    save(claire, "")
    latest = recovery.record()

    for records in ((earlier, latest), (latest, earlier)):
        assert "warning" not in recovery.elsewhere(backup, *records)
        assert seen(grocer) == set()
    save(claire, NO_TEL)
    assert "warning" not in recovery.in_place(backup, earlier, latest)
    assert seen(grocer) == {"name"}


def test_a_record_that_is_found_late_is_added_to_what_has_happened_since(shop, recovery, claire, grocer):
    shop.register("bruno", CLAIRE, subject_policy('<Ask read="tel"/>'))
    bruno, first, second = Person(shop, "bruno"), Service(shop, "first"), Service(shop, "second")
    consent = ok(bruno.accept(grocer.begin(TEL, subject="bruno"), always=True))["consent"]
    backup = recovery.backup()
    save(claire, NO_TEL)
    ok(bruno.call("DELETE", f"/consents/{consent}"))
    tokens.revoke(shop.vault, operator(), first.token)
    record = recovery.record()
    recovery.elsewhere(backup)
    shop.clock.advance(5)
    ok(bruno.call("PUT", "/policy", data=bruno.policy().replace("<Ask", '<Permit read="name"/><Ask')))
    tokens.revoke(shop.vault, operator(), second.token)

    assert "in use apart" in recovery.in_place(backup, record)

    assert (seen(grocer), seen(grocer, "bruno")) == ({"name"}, {"name"})
    assert [shop.read(service.token).status_code for service in (first, second)] == [401] * 2
    assert bruno.get(f"/consents/{consent}")["state"] == "withdrawn"


@pytest.mark.parametrize("used", [False, True], ids=["idle", "used"])
def test_a_standby_does_not_undo_the_newer_backup_that_replaces_it(shop, recovery, claire, grocer, used):
    older = recovery.backup()
    shop.clock.advance(5)
    save(claire, NO_TEL)
    newer = recovery.backup()
    recovery.elsewhere(older)
    if used:
        seen(grocer)

    assert ("in use apart" in recovery.in_place(newer)) == used
    assert seen(grocer) == {"name"}


@pytest.mark.parametrize("changed", [False, True])
def test_a_damaged_record_is_mended_and_refuses_all_if_it_had_changed(shop, recovery, claire, grocer, changed):
    backup = recovery.backup()
    tags = [save(claire, rules) for rules in ("", NO_TEL) if changed]
    execute(shop, tables.subjects.update().values(sealed=b"damaged"))

    said = recovery.in_place(backup)

    assert (seen(grocer), "refuse everything" in said) == (set() if changed else {"name", "tel"}, changed)
    assert claire.call("GET", "/policy").headers["ETag"] not in tags


def test_somebody_who_is_damaged_in_the_backup_is_erased_again(shop, recovery, claire):
    claire.card("Work")
    execute(shop, tables.subjects.update().where(tables.subjects.c.card_of.is_(None)).values(sealed=b"damaged"))
    backup = recovery.backup()
    ok(shop.post(shop.admin, "/v1/erasures", {"subject": "claire"}))

    recovery.restore(backup)

    assert (shop.rows(tables.subjects), len(shop.rows(tables.tombstones))) == ([], 1)


def test_one_erasure_ends_both_the_record_that_was_left_out_and_the_new_one(shop, recovery, grocer):
    older = recovery.backup()
    shop.register("bruno", CLAIRE, subject_policy(OPEN))
    first = recovery.backup()
    recovery.restore(older)
    shop.register("bruno", CLAIRE, subject_policy(OPEN))
    second = recovery.backup()
    ok(shop.post(shop.admin, "/v1/erasures", {"subject": "bruno"}))

    for backup in (second, first):
        recovery.restore(backup)
        assert (seen(grocer, "bruno"), len(shop.rows(tables.subjects))) == (set(), 1)


def test_a_last_word_that_was_damaged_while_it_waited_counts_as_a_no(shop, recovery, grocer):
    older = recovery.backup()
    shop.register("bruno", CLAIRE, subject_policy(OPEN))
    newer = recovery.backup()
    save(Person(shop, "bruno"), NO_TEL)
    recovery.restore(older)
    execute(shop, tables.absentees.update().values(sealed=b"damaged"))

    assert "1 cards cannot be read" in recovery.restore(newer)
    assert (seen(grocer, "bruno"), seen(grocer)) == (set(), {"name", "tel"})


def test_values_of_an_attribute_that_has_since_gone_are_named(shop, recovery):
    shop.edit("catalog.xml", "</Catalog>", '<Attribute name="shoe"/></Catalog>')
    shop.publish()
    shop.register("bruno", {"shoe": 9}, None)
    backup = recovery.backup()
    execute(shop, sa.delete(tables.pointers).where(tables.pointers.c.attribute == "shoe"))
    shop.edit("catalog.xml", '<Attribute name="shoe"/>', "")
    shop.publish()

    assert "no place for `shoe`, so its 1 values" in recovery.restore(backup)


def test_a_bad_record_is_named_and_nothing_is_restored(shop, recovery, make_site):
    ok(shop.post(shop.admin, "/v1/erasures", {"subject": "claire"}))
    backup, file, home = recovery.backup(), recovery.record(), recovery.new_home()
    printed = json.loads(file.read_text())
    faults = [
        ("", "it is empty"),
        (json.dumps(printed | {"version": 3}), "this version's"),
        (json.dumps(printed | {"erased_at": {}}), "damaged or was edited"),
        (json.dumps(printed | {"notes": printed["notes"][:-8]}), "damaged or was edited"),
        (json.dumps({"version": 1, "store": "other", "erased_at": {}}), "another vault"),
        (make_site().run("erasures").stdout, "needs root key"),
    ]

    for text, cause in faults:
        file.write_text(text)
        result = sayso("restore", backup, "--erasures", file, "--home", home.folder)
        assert (result.exit_code, f"{file}: " in result.stderr, cause in result.stderr) == (1, True, True), cause
        assert list(home.folder.glob("*.db")) == []


def test_it_opens_with_the_root_key_of_the_backup_though_that_was_rotated_since(shop, recovery, claire, grocer):
    backup, offline = recovery.backup(), recovery.new_home()
    recovery.run("rotate")
    save(claire, NO_TEL)
    record = recovery.record()
    shop.home = offline

    recovery.elsewhere(backup, record)

    assert seen(grocer) == {"name"}
