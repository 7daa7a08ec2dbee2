import pytest

from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, Hook, Person, Service


@pytest.fixture
def site(make_site):
    """The shop's policies, with Claire registered."""
    shop = make_site("shop")
    shop.register("claire", CLAIRE, CLAIRES_POLICY)
    return shop


@pytest.fixture
def claire(site):
    return Person(site, "claire")


@pytest.fixture
def grocer(site):
    return Service(site, "grocer")


@pytest.fixture
def hook():
    with Hook() as server:
        yield server
        server.answering.set()
        server.shutdown()
