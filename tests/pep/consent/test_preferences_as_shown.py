"""What the pages and `in_force` say of a preference is what the server decides."""

import pytest

from pdp.xpacml import load_policies
from pep.base.caller import operator
from pep.operations import publishing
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

    assert "Our newsletter" in " ".join(grid["Example University", "E-mail address"])


@pytest.mark.parametrize(("yes", "no"), [({"group": "clinician"}, {"group": "doctor"}), ({"user": "lab"}, {})])
def test_a_no_is_in_the_way_of_a_yes_to_a_wider_group_or_an_identity(practice, yes, no):
    give_an_identity(practice.site)
    given = practice.record(True, given_at="2026-01-01", **yes)

    refused = practice.record(False, attributes=["name"], **no)

    assert practice.stated()[given["id"]]["in_the_way"] == [refused["id"]]


def test_a_no_is_not_in_force_once_the_law_requires_the_purpose(practice):
    no, site = practice.record(False), practice.site
    site.edit("catalog.xml", 'name="news"', 'name="news" basis="legal-obligation"')

    publishing.publish(site.vault, operator(), load_policies(site.policies), accept_wider=True)

    assert (practice.reads(), practice.stated()[no["id"]]["in_force"]) == (["email", "name"], False)
