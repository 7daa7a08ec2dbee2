import pytest

from pep.base.caller import Role
from tests.pep.console.staff import at_the_console
from tests.pep.portal.conftest import browse, chromium, hospital_original, shop, shop_original, site  # noqa: F401


@pytest.fixture
def registrar(site):  # noqa: F811
    return at_the_console(site, Role.REGISTRAR, "j.moss")


@pytest.fixture
def auditor(site):  # noqa: F811
    return at_the_console(site, Role.AUDITOR, "ada")


@pytest.fixture
def admin(site):  # noqa: F811
    return at_the_console(site, Role.ADMIN, "kim")
