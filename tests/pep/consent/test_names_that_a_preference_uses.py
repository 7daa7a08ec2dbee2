"""A preference keeps the names under which it was stated, though the policy's text may have moved on."""

import pytest

from pdp.errors import PolicyError
from tests.pep.consent.shop import ok
from tests.pep.consent.test_preferences import Practice


def test_an_earlier_name_stays_while_a_preference_has_it(make_site):
    practice = Practice(site := make_site("practice"))
    practice.record(True, "reminders", attributes=["mobile"])
    site.edit("catalog.xml", 'name="mobile" was="tel"', 'name="cell" was="tel mobile"')
    site.edit("catalog.xml", "name mobile email", "name cell email")
    site.publish()
    ok(practice.ann.call("PUT", "/policy", data=practice.ann.policy().replace("mobile", "cell")))

    site.edit("catalog.xml", 'was="tel mobile"', 'was="tel"')

    with pytest.raises(PolicyError, match="which 1 preferences still use"):
        site.publish()
