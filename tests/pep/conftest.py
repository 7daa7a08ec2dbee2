import itertools

import pytest

from tests.pep.rig import Site


@pytest.fixture
def make_site(tmp_path):
    """Makes a Site from an example folder and settings."""
    numbers, made = itertools.count(), []

    def make(example="hospital", **options):
        made.append(Site(tmp_path / f"site{next(numbers)}", example, **options))
        return made[-1]

    yield make
    for site in made:
        site.close()


@pytest.fixture
def site(make_site):
    """The hospital, with Hong registered."""
    hospital = make_site()
    hospital.register()
    return hospital


@pytest.fixture
def marketer(site):
    return site.service("mina", "marketer")


@pytest.fixture
def hong(site):
    return site.person()
