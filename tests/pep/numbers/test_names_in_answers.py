import pytest

from tests.pep.consent.shop import NAME, ok


@pytest.mark.usefixtures("twin")
def test_a_transaction_keeps_the_name_that_it_was_made_under(shop, admin, claire, grocer):
    admin("link", "claire", alias="city:123")
    names = ["claire", "city:123", grocer.handle(claire, "default")]
    talks = [grocer.begin(NAME, subject=name) for name in names]
    admin("rename", "claire", to="C-1")
    admin("merge", "C-1", into="twin")

    shown = [ok(shop.get(grocer.token, f"/v1/transactions/{talk['transaction']}")) for talk in talks]
    assert [one["subject"] for one in shown] == [grocer.open(talk).sub for talk in talks] == names
    assert grocer.look(talks[2])["subject"] == names[2]


def test_a_person_can_name_themselves_by_an_alias(shop, admin, claire):
    admin("link", "claire", alias="city:123")
    asked = {"subject": "city:123", "attributes": ["name"], "holder_key": shop.holder.public}
    assert ok(shop.post(claire.token, "/v1/tickets", asked))["permitted"] == ["name"]
