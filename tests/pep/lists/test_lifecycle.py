"""Retention, keys, cards, merges, publications and backups, for each item."""

import pytest

from pdp.errors import PolicyError
from pep.base.caller import operator
from pep.database import tables
from pep.operations import master_rotation
from tests.pep.rig import on_both_engines, opens

pytestmark = on_both_engines

DAY = 86400
MANY = 'name="allergies"', 'name="allergies" many="true"'


def test_each_item_expires_by_its_own_clock_unless_it_is_held(practice):
    site = practice.site
    for day in range(3):
        practice.add("readings", day)
        site.clock.advance(4 * DAY)
    assert practice.values("readings") == [1, 2]
    site.sweep()
    assert len(site.rows(tables.pointers)) == 3
    hold = practice.admin("holds", reason="A claim", attributes=["readings"]).json["id"]
    site.sweep(after=4 * DAY)
    assert practice.write(remove={"readings": [practice.items("readings")[1]["id"]]}).status_code == 409
    assert practice.values("readings") == [1, 2]
    practice.admin("holds/release", id=hold)
    site.assert_sound()
    assert (practice.values("readings"), len(site.rows(tables.pointers))) == ([2], 2)


def test_each_item_is_kept_by_its_own_clock_even_through_an_erasure(practice):
    site = practice.site
    practice.change('keep="P10Y"', 'keep="P30D"')
    old, _ = practice.add("visits", "old", "older")
    site.clock.advance(31 * DAY)
    (new,) = practice.add("visits", "new")
    site.clock.advance(10 * DAY)
    practice.add("visits", "newer")
    practice.add("wishes", "a")
    assert practice.write(remove={"visits": [new]}).status_code == 409
    assert practice.write(values={"visits": None}).status_code == 409
    assert practice.write(remove={"visits": [old]}).json["written"]

    erased = practice.admin("erasures")
    assert (erased.status_code, list(erased.json["kept"])) == (202, ["visits"])
    office = site.service("office", "public-health")
    for left in {"visits": ["new", "newer"]}, {"visits": ["newer"]}, {}:
        assert site.read(office, ["visits"], "ann", "reporting").json["values"] == left
        site.sweep(after=21 * DAY)
    site.assert_sound()
    assert site.stored_cells() == {}


def test_an_erasure_destroys_every_item(practice):
    practice.add("wishes", "a", "b")
    assert practice.admin("erasures").status_code == 200
    practice.site.assert_sound()
    assert practice.site.stored_cells() == {}


def test_only_released_items_get_new_keys_and_a_rotation_gives_them_to_all(practice):
    site = practice.site
    practice.add("visits", "a", "b")
    listed, before = practice.items("visits"), site.stored_cells()
    (key,) = site.holder.unseal(
        site.grant(practice.doctor, ["visits"], "ann", "care", items={"limit": 1})["sealed_keys"]
    )
    site.assert_sound()
    assert before.keys() - site.stored_cells().keys() == {key.cell}
    assert not any(opens(key, cell) for cell in site.stored_cells().values())
    master_rotation.rotate(site.vault, operator(), "ann")
    site.assert_sound()
    assert not before.keys() & site.stored_cells().keys()
    assert (practice.values("visits"), practice.items("visits")) == (["a", "b"], listed)


def test_a_renamed_list_stays_one_list(practice):
    ids = practice.add("wishes", "a", "b")
    practice.change('name="wishes"', 'name="hopes" was="wishes"')
    practice.add("hopes", "c")
    practice.add("wishes", "d")
    assert practice.write(remove={"hopes": ids[:1]}).json["written"]
    assert practice.values("hopes", items={"limit": 2}) == ["b", "c"]
    grant = practice.site.grant(practice.doctor, ["hopes", "wishes"], "ann", "care")
    assert practice.site.fetch(grant) == {"hopes": ["b", "c", "d"], "wishes": ["b", "c", "d"]}
    practice.site.assert_sound()
    assert practice.values("hopes") == ["b", "c", "d"]


def test_cards_share_the_organizations_lists_and_not_their_own(practice):
    (first,) = practice.add("readings", 1)
    practice.add("wishes", "a")
    card = practice.card()
    practice.add("readings", 2, 3)
    practice.write(remove={"readings": [first]})
    practice.own("PATCH", f"/lists?card={card}", {"add": {"wishes": "b"}})
    theirs = practice.own("GET", f"/lists?card={card}").json
    assert theirs["values"] == {"readings": [2, 3], "wishes": ["b"]}
    assert (theirs["items"]["readings"], practice.values("wishes")) == (practice.items("readings"), ["a"])


def test_a_merge_keeps_the_items_of_both_on_every_card(practice):
    practice.register("twin", allergies=["nuts"])
    practice.write(values={"allergies": "pollen"})
    card = practice.card()
    for number, who in enumerate(("ann", "twin", "ann", "twin")):
        practice.site.clock.advance(5)
        practice.add("visits", number, subject=who)
    listed = practice.items("visits") + practice.items("visits", subject="twin")
    practice.change(*MANY)
    assert practice.admin("subjects/merge", "twin", into="ann").status_code == 200
    assert practice.items("visits") == sorted(listed, key=lambda item: item["added_at"])
    default, further = (practice.own("GET", f"/lists?card={one}").json for one in ("default", card))
    assert default == further
    assert (default["values"]["visits"], sorted(default["values"]["allergies"])) == ([0, 1, 2, 3], ["nuts", "pollen"])
    practice.site.assert_sound()


@pytest.mark.parametrize(
    ("value", "expected"), [(["b", None, "a"], ["b", None, "a"]), ("a", ["a"]), ([], []), (None, [])]
)
def test_a_value_becomes_items_once_its_attribute_has_many(practice, value, expected):
    practice.write(values={"allergies": value})
    card = practice.card()
    practice.change(*MANY)
    practice.add("allergies", "new")
    assert practice.values("allergies") == [*expected, "new"]
    assert practice.write(remove={"allergies": [practice.items("allergies")[0]["id"]]}).json["written"]
    assert practice.own("GET", f"/attributes?card={card}").json.get("allergies", []) == [*expected, "new"][1:]
    practice.site.assert_sound()


def test_many_cannot_be_unset_while_there_are_items(practice):
    practice.add("wishes", "a", "b")
    with pytest.raises(PolicyError, match="no longer `many`, which would strand its 2 stored items"):
        practice.change('name="wishes" many="true"', 'name="wishes"')
    practice.write(values={"wishes": None})
    assert practice.site.publish().changed


def test_a_restore_brings_items_back_with_their_ids_and_repeats_a_merge(practice, tmp_path):
    site = practice.site
    practice.add("visits", "a", "b")
    practice.add("wishes", "gone")
    site.clock.advance(1)
    practice.register("twin", visits=["c"])
    assert site.run("backup", tmp_path / "backup").exit_code == 0
    practice.admin("subjects/merge", "twin", into="ann")
    listed = practice.items("visits")
    practice.write(values={"wishes": None})
    practice.change('name="wishes" many="true"', 'name="wishes"')
    site.close()
    restored = site.run("restore", tmp_path / "backup", "--replace")
    assert restored.exit_code == 0, restored.output
    site.open()
    assert practice.read("visits", "wishes")["values"] == {"visits": ["a", "b", "c"]}
    assert practice.items("visits") == listed
    site.assert_sound()
