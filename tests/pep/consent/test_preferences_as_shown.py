"""What the pages and `in_force` say of a preference is what the server decides."""

import pytest

from tests.pep.consent.test_preferences import Practice
from tests.pep.portal.visitor import Visitor


@pytest.fixture
def practice(make_site):
    return Practice(make_site("practice"))


def give_an_identity(site):
    site.edit("identities.xml", "</Identities>", '<Identity name="lab" user="uni" group="researcher"/></Identities>')
    site.publish()


def test_a_yes_to_a_user_follows_them_into_a_first_identity(practice):
    practice.record(True, user="uni")

    give_an_identity(practice.site)

    assert practice.reads() == ["email", "name"]


def test_the_grid_shows_a_yes_to_a_user_who_has_an_identity(practice):
    give_an_identity(practice.site)
    practice.record(True, user="uni")

    grid = Visitor(practice.site).sign_in("ann").grid()

    assert "Our newsletter" in " ".join(grid["uni", "E-mail address"])
