"""A backup from before a rename, link or merge is restored."""

import pytest

from pep.auth import credentials
from pep.base.caller import operator
from tests.pep.consent.shop import CLAIRE, Person, ok
from tests.pep.numbers.conftest import TWIN
from tests.pep.operations.recovery import NO_TEL, OPEN, save, seen
from tests.pep.rig import on_both_engines, subject_policy

pytestmark = on_both_engines
every_way = pytest.mark.parametrize("way", ["in place", "record", "later backup"])

EMAIL = {"attribute": "email", "purpose": "order"}


@every_way
@pytest.mark.usefixtures("twin")
def test_people_who_swapped_numbers_keep_their_own_noes_and_credentials(shop, admin, recovery, claire, grocer):
    twin = Person(shop, "twin")
    admin("link", "claire", alias="mistake")
    backup = recovery.backup()
    for old, new in ("claire", "spare"), ("twin", "claire"), ("spare", "twin"):
        admin("rename", old, to=new)
    admin("unlink", "twin", alias="mistake")
    admin("link", "twin", alias="city:123")
    save(Person(shop, "city:123"), NO_TEL)

    recovery.restore(backup)

    assert grocer.read("name", "tel", subject="city:123")["values"] == {"name": CLAIRE["name"]}
    assert (grocer.read("name")["values"], seen(grocer, "mistake")) == ({"name": TWIN["name"]}, set())
    assert [one.get("/export")["subject"] for one in (claire, twin)] == ["twin", "claire"]


@every_way
@pytest.mark.usefixtures("twin")
def test_a_merge_is_done_again(shop, admin, recovery, claire, grocer):
    ok(claire.accept(grocer.begin(EMAIL), always=True))
    work = claire.card("Work", name="C.")
    backup = recovery.backup()
    admin("merge", "claire", into="twin")
    save(claire, NO_TEL)

    recovery.restore(backup)

    assert [seen(grocer, name) for name in ("claire", "twin")] == [{"name"}] * 2
    export = claire.get("/export")
    assert export["attributes"] == CLAIRE | TWIN | {"birth_year": "1984"}
    assert {one["attribute"]: one["value"] for one in export["earlier_values"]} == {name: CLAIRE[name] for name in TWIN}
    assert [one["state"] for one in export["consents"]] == ["withdrawn"]
    assert [card["id"] for card in export["cards"]] == ["default", work]
    shop.assert_sound()


@pytest.mark.parametrize(("subject", "into", "left"), [("claire", "new", set()), ("new", "claire", {"name"})])
def test_a_merge_with_a_record_that_the_backup_lacks(shop, admin, recovery, claire, grocer, subject, into, left):
    backup = recovery.backup()
    shop.register("new", TWIN, subject_policy('<Deny read="tel"/>'))
    both = recovery.backup()
    admin("merge", subject, into=into)

    recovery.in_place(backup)
    assert [seen(grocer, name) for name in ("claire", "new")] == [left] * 2

    ok(claire.call("DELETE", ""))
    recovery.in_place(both)
    assert "there is no such" in shop.run("audit", "export", "--subject", "new").stderr
    assert "there is no such" in shop.run("audit", "export", "--subject", "claire").stderr


@pytest.mark.usefixtures("twin")
@pytest.mark.parametrize(
    ("verb", "body"), [("rename", {"to": "x"}), ("link", {"alias": "x"}), ("merge", {"into": "twin"})]
)
def test_an_erasure_under_the_other_name_holds(shop, admin, recovery, grocer, verb, body):
    backup, (other,) = recovery.backup(), body.values()
    admin(verb, "claire", **body)
    ok(shop.post(shop.admin, "/v1/erasures", {"subject": other}))

    recovery.restore(backup)

    assert [seen(grocer, name) for name in ("claire", other)] == [set()] * 2


def test_a_sign_in_that_was_disabled_under_a_later_name_stays_so(shop, admin, recovery, claire):
    backup = recovery.backup()
    admin("rename", "claire", to="C-1")
    admin("link", "C-1", alias="city:123")
    credentials.disable(shop.vault, operator(), "city:123")

    recovery.restore(backup)

    assert claire.call("GET", "/attributes").status_code == 401
    assert [shop.run("token", "--subject", name).exit_code for name in ("C-1", "city:123")] == [1, 1]


def test_a_no_given_where_the_merge_never_happened_holds(shop, admin, recovery, claire, grocer):
    shop.register("new", TWIN, subject_policy(OPEN))
    apart = recovery.backup()
    admin("merge", "claire", into="new")
    together = recovery.backup()
    recovery.elsewhere(apart)
    save(claire, NO_TEL)

    recovery.in_place(together)

    assert "tel" not in seen(grocer) | seen(grocer, "new")


def test_an_erasure_reaches_an_earlier_record_under_the_old_number(shop, admin, recovery, grocer):
    without = recovery.backup()
    shop.register("new", TWIN, subject_policy(OPEN))
    with_them = recovery.backup()
    recovery.in_place(without)
    shop.register("new", TWIN, subject_policy(OPEN))
    admin("rename", "new", to="N-1")
    ok(shop.post(shop.admin, "/v1/erasures", {"subject": "N-1"}))

    recovery.in_place(with_them)

    assert "there is no such" in shop.run("audit", "export", "--subject", "new").stderr
