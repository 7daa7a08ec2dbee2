import pytest

from tests.pep.auth.parts import Authority, Issuer, link, redeem


@pytest.fixture
def issuer(site):
    running = Issuer(site.clock)
    yield running
    running.close()


@pytest.fixture
def authority(site, tmp_path):
    return Authority(tmp_path / "ca", site.clock)


@pytest.fixture
def account(site):
    """Hong has chosen a password. This is the session that it began."""
    return redeem(site, link(site, "invitation")).json["token"]
