import itertools
import tempfile
from pathlib import Path

import pytest
import sqlalchemy as sa

from pep.database.prepared import Prepared
from tests.pep.cluster import Cluster
from tests.pep.rig import Site


@pytest.fixture(scope="session")
def cluster():
    with tempfile.TemporaryDirectory(prefix="sayso-postgresql-") as folder:
        running = Cluster(Path(folder))
        yield running
        running.crash()


@pytest.fixture
def engine():
    """Mark a test or module with `rig.on_both_engines` to run it on PostgreSQL too."""
    return "sqlite"


@pytest.fixture
def databases(request, engine):
    """Makes the settings for a new pair of empty databases."""
    if engine == "sqlite":
        return dict
    running = request.getfixturevalue("cluster")
    return lambda: {"keys_database": running.url(), "store_database": running.url()}


@pytest.fixture
def make_site(tmp_path, databases):
    """Makes a Site from an example folder and settings."""
    numbers, made = itertools.count(), []

    def make(example="hospital", **options):
        made.append(Site(tmp_path / f"site{next(numbers)}", example, **databases() | options))
        return made[-1]

    yield make
    for site in made:
        site.close()


@pytest.fixture
def watch_statements(monkeypatch):
    """Has a function called with the text of each statement, prepared or not, before it runs."""

    def watch(listener, *databases):
        def announced(self, dialect):
            compiled = compile_for(self, dialect)
            if any(dialect is database.engine.dialect for database in databases):
                listener(compiled.text)
            return compiled

        compile_for = Prepared._for
        monkeypatch.setattr(Prepared, "_for", announced)
        for database in databases:
            sa.event.listen(database.engine, "before_cursor_execute", lambda *call: listener(call[2]))

    return watch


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
