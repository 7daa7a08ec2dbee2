import pytest

from tests.pep.conftest import cluster  # noqa: F401 - a fixture
from tests.releases.pinned import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """Its folder, which no test may open in place."""
    return request.param
