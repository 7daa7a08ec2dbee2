"""An alias that is taken away leaves nothing behind that opens somebody else's record."""

import pytest

from pep.auth import passwords
from pep.base.errors import Unauthenticated
from tests.pep.auth.delegates import Delegate, give
from tests.pep.numbers.test_renaming_and_linking import PHRASE, choose_password

pytestmark = pytest.mark.usefixtures("twin")


def test_a_delegation_to_the_alias_ends(shop, admin):
    shop.register("paul", {}, None)
    give(shop, delegate="city:9")
    give(shop, "paul", delegate="twin")
    admin("link", "twin", alias="city:9")
    assert Delegate(shop, "twin").gets_in()

    admin("unlink", "twin", alias="city:9")

    assert [Delegate(shop, "twin", ward).gets_in() for ward in ("claire", "paul")] == [False, True]


def test_its_password_does_not_open_the_record_of_whoever_gets_it_next(shop, admin):
    choose_password(shop, "twin")
    admin("merge", "twin", into="claire")
    admin("unlink", "claire", alias="twin")

    shop.register("twin", {"name": "Somebody else"}, None)

    with pytest.raises(Unauthenticated):
        passwords.sign_in(shop.vault, "twin", PHRASE)
