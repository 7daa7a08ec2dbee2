"""A merge neither hides a value nor keeps one beyond its time."""

from pep.database import retention_tables
from tests.pep.consent.shop import CLAIRE, ok


def test_an_earlier_value_of_a_card_still_goes_on_time(shop, admin, claire):
    shop.edit("catalog.xml", 'name="email"', 'name="email" keep="P30D"')
    shop.publish()
    card = claire.card("Work", email="old@example.org")
    ok(claire.call("PATCH", f"/attributes?card={card}", {"email": "new@example.org"}))
    shop.register("new", {}, None)

    admin("merge", "claire", into="new")

    assert len(shop.rows(retention_tables.earlier_values)) == 1
    shop.sweep(after=31 * 86400)
    assert shop.rows(retention_tables.earlier_values) == []


def test_a_null_does_not_win_over_a_value(shop, admin, claire):
    shop.register("new", {"birth_date": None}, None)

    admin("merge", "claire", into="new")

    assert claire.get("/attributes") == CLAIRE | {"birth_year": "1984"}
    shop.assert_sound()
