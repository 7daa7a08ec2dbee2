import pytest

from pdp.xpacml import load_policies


@pytest.fixture(scope="session")
def hospital(policies):
    return load_policies(policies / "hospital")


@pytest.fixture(scope="session")
def clinic(policies):
    return load_policies(policies / "clinic")


@pytest.fixture(scope="session")
def shop(policies):
    return load_policies(policies / "shop")
