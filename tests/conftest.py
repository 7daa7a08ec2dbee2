import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent

gc.set_threshold(2000, 10, 500)  # as a server has it, since a full collection walks all that earlier tests left


@pytest.fixture(autouse=True)
def thawed():
    """A command that was run in this process may have frozen its objects, and loading XACML counts those."""
    gc.unfreeze()


@pytest.fixture(scope="session")
def policies():
    """The example policy folders."""
    return ROOT / "policies"


@pytest.fixture(scope="session")
def shared():
    """Other people's test data, which lives beside the checkout and not in it."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the test data in ../shared")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="how many times the crash test kills its server")
