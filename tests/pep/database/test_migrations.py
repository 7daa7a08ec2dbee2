from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from pep.base.errors import SetupError
from pep.database import schema
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.store import tables as store
from tests.pep.rig import on_both_engines

pytestmark = [
    on_both_engines,
    pytest.mark.parametrize(("line", "metadata"), [(KEYS, schema.metadata), (store.SCHEMA, store.metadata)]),
]


@pytest.fixture
def connect(databases, tmp_path):
    location = databases().get("keys_database", "some.db")
    return lambda: closing(Database(location, tmp_path))


def differences(database, line, metadata):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": line.version_table})
        return compare_metadata(context, metadata)


def test_several_starting_together_end_with_the_tables_that_the_code_expects(connect, line, metadata):
    def start(_):
        with connect() as database:
            upgrade(database, line)
            return differences(database, line, metadata)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(start, range(4))) == [[]] * 4


def test_a_database_from_a_later_version_is_refused_and_left_alone(connect, line, metadata):
    with connect() as database:
        upgrade(database, line)
        with database.write() as connection:
            connection.execute(sa.text(f"UPDATE {line.version_table} SET version_num = 'future'"))

        with pytest.raises(SetupError, match="later version"):
            upgrade(database, line)
        assert metadata.tables.keys() < set(sa.inspect(database.engine).get_table_names())
