import pytest

from tests.pep.files.practice import Practice
from tests.pep.rig import Clock


@pytest.fixture
def practice(make_site):
    """On the real clock, as the commands are."""
    return Practice(make_site("practice", clock=Clock.today()))


@pytest.fixture
def scanned(practice):
    assert practice.put().json["written"]
    return practice
