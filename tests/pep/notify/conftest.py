import pytest

from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, Hook, Person, Service
from tests.pep.notify.mailbox import Mailbox
from tests.pep.rig import Clock


@pytest.fixture
def mailbox():
    with Mailbox() as running:
        yield running


@pytest.fixture
def make_shop(make_site):
    """With Claire registered. It starts at the real time, which commands and the webhooks' library go by."""

    def make(**settings):
        shop = make_site("shop", clock=Clock.today(), public_url="https://shop.example/sayso", **settings)
        shop.register("claire", CLAIRE, CLAIRES_POLICY)
        return shop

    return make


@pytest.fixture
def site(make_shop, mailbox):
    return make_shop(mail=mailbox.settings)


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
