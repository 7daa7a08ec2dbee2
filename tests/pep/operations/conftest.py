import pytest

from tests.pep.consent.shop import CLAIRE, Hook, Person, Service
from tests.pep.operations.recovery import OPEN, Recovery
from tests.pep.rig import Clock, subject_policy


@pytest.fixture
def shop(make_site):
    """On the real clock, as the commands are. Claire lets anybody read her name and number."""
    site = make_site("shop", clock=Clock.today())
    site.register("claire", CLAIRE, subject_policy(OPEN))
    return site


@pytest.fixture
def way():
    return "record"


@pytest.fixture
def recovery(shop, tmp_path, databases, way):
    return Recovery(shop, tmp_path, databases, way)


@pytest.fixture
def claire(shop):
    return Person(shop, "claire")


@pytest.fixture
def hook():
    with Hook() as server:
        yield server
        server.shutdown()


@pytest.fixture
def grocer(shop, hook):
    return Service(shop, "grocer", webhook=hook.url)
