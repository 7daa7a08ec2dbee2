import pytest

from tests.pep.operations.conftest import claire, grocer, hook, recovery, shop, way  # noqa: F401
from tests.pep.rig import subject_policy

TWIN = {"name": "C. Fontaine", "tel": "+33 6 11 11 11 11"}


@pytest.fixture
def admin(shop):  # noqa: F811
    """Calls a route under /v1/subjects, and returns the answer."""

    def call(verb, subject, status=200, **body):
        response = shop.post(shop.admin, f"/v1/subjects/{verb}", {"subject": subject, **body})
        assert response.status_code == status, response.json
        return response.json

    return call


@pytest.fixture
def twin(shop):  # noqa: F811
    """A second record of Claire's, which asks before giving her e-mail address."""
    shop.register("twin", TWIN, subject_policy('<Permit read="name"/><Ask read="email"/>'))
