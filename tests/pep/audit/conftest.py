import pytest

from tests.pep.audit.auditing import Audited


@pytest.fixture
def log(make_site, tmp_path):
    return Audited(make_site, tmp_path)
