"""Delegations through erasure, export, rotation, merging and restore."""

import pytest

from pep.auth import credentials
from pep.base.caller import operator
from pep.database.delegation_tables import delegations
from pep.operations import master_rotation
from tests.pep.auth.delegates import Delegate, give, listed
from tests.pep.consent.shop import Person, ok
from tests.pep.rig import on_both_engines


def erase(site, name):
    ok(site.post(site.admin, "/v1/erasures", {"subject": name}))


def endings(site, name="claire"):
    site.sweep()
    entries = Person(site, name).get("/history")["entries"]
    return sorted((one["delegation"]["delegate"], one["why"]) for one in entries if one["event"] == "delegation-ended")


@on_both_engines
@pytest.mark.parametrize("registered", ["before", "after"])
def test_whoever_gets_an_erased_delegates_identifier_inherits_nothing(shop, registered):
    steps = [lambda: shop.register("anne", {}, None), lambda: give(shop)]
    for step in steps if registered == "before" else reversed(steps):
        step()
    assert Delegate(shop).gets_in()
    erase(shop, "anne")
    assert not Delegate(shop).gets_in()
    shop.register("anne", {}, None)
    assert not Delegate(shop).gets_in()
    assert endings(shop) == [("anne", "lapsed")]
    assert shop.rows(delegations) == []
    shop.assert_sound()


def test_it_goes_with_the_person_and_not_with_a_card(shop, claire):
    give(shop)
    ok(claire.call("DELETE", f"/cards/{claire.card('Work')}"))
    assert Delegate(shop).gets_in()
    erase(shop, "claire")
    assert shop.rows(delegations) == []
    shop.register("claire", {}, None)
    assert not Delegate(shop).gets_in()


def test_disabling_shuts_out_only_whoever_is_disabled(shop):
    give(shop)
    anne = Delegate(shop)
    credentials.disable(shop.vault, operator(), "claire")
    assert anne.gets_in()
    credentials.disable(shop.vault, operator(), "anne")
    ok(anne.call("GET", "/attributes"), 401)
    credentials.enable(shop.vault, operator(), "anne")
    assert Delegate(shop).gets_in()


@on_both_engines
def test_each_export_has_its_own_side_after_both_keys_are_rotated(shop, claire):
    shop.register("anne", {"city": "Brest"}, None)
    which = give(shop, reference="order 7")
    for name in ("claire", "anne"):
        master_rotation.rotate(shop.vault, operator(), name)
    assert Delegate(shop).gets_in()
    hers, annes = claire.get("/export"), Person(shop, "anne").get("/export")
    assert [(one["delegate"], one["reference"]) for one in hers["delegations"]] == [("anne", "order 7")]
    assert [one["id"] for one in annes["acting_for"]] == [which]
    assert "Brest" not in str(hers)
    assert not any(word in str(annes) for word in ("claire", "order 7", "Lyon"))


@on_both_engines
def test_a_merge_keeps_the_delegates_of_both_records(shop):
    shop.register("double", {}, None)
    shop.register("child", {}, None)
    give(shop, "claire", "of-claire")
    give(shop, "double", "of-double")
    give(shop, "claire", "double")
    give(shop, "claire", "of-both")
    narrower = give(shop, "double", "of-both", ["see"])
    give(shop, "child", "double")

    ok(shop.post(shop.admin, "/v1/subjects/merge", {"subject": "double", "into": "claire"}))

    assert [one["id"] for one in listed(shop, subject="claire") if one["delegate"] == "of-both"] == [narrower]
    assert [Delegate(shop, name).gets_in() for name in ("of-claire", "of-double", "of-both")] == [True, True, True]
    assert [one["delegate"] for one in listed(shop, subject="child")] == ["claire"]
    assert Delegate(shop, "claire", "child").gets_in()
    assert sorted(name for name, _ in endings(shop)) == ["double", "of-both"]


def test_a_delegation_follows_a_delegate_who_enrolled_and_is_renamed(shop):
    give(shop, "claire", "parent")
    shop.register("parent", {}, None)

    ok(shop.post(shop.admin, "/v1/subjects/rename", {"subject": "parent", "to": "P-7"}))

    assert [Delegate(shop, name).gets_in() for name in ("P-7", "parent")] == [True, False]


def test_a_name_whose_account_was_removed_inherits_no_delegation(shop):
    assert shop.run("user", "invite", "parent").exit_code == 0
    give(shop, "claire", "parent")

    assert shop.run("user", "remove", "parent").exit_code == 0

    assert not Delegate(shop, "parent").gets_in()


@on_both_engines
@pytest.mark.parametrize("way", ["in place", "record", "later backup"])
def test_a_restore_brings_back_no_ended_delegation(shop, recovery):
    shop.register("erased", {}, None)
    names = ("kept", "ended", "erased", "narrowed")
    given = {name: give(shop, delegate=name) for name in names}
    backup = recovery.backup()
    ok(shop.post(shop.admin, "/v1/delegations/end", {"subject": "claire", "id": given["ended"]}))
    erase(shop, "erased")
    give(shop, delegate="narrowed", may=["see"])

    recovery.restore(backup)

    assert [name for name in names if Delegate(shop, name).gets_in()] == ["kept"]
    assert [name for name, _ in endings(shop)] == ["ended", "erased", "narrowed"]
