"""An alias that is taken away leaves nothing behind that opens somebody else's record."""

import pytest

from tests.pep.auth.delegates import Delegate, give

pytestmark = pytest.mark.usefixtures("twin")


def test_a_delegation_to_the_alias_ends(shop, admin):
    shop.register("paul", {}, None)
    give(shop, delegate="city:9")
    give(shop, "paul", delegate="twin")
    admin("link", "twin", alias="city:9")
    assert Delegate(shop, "twin").gets_in()

    admin("unlink", "twin", alias="city:9")

    assert [Delegate(shop, "twin", ward).gets_in() for ward in ("claire", "paul")] == [False, True]
