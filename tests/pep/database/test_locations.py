from contextlib import closing

import pytest

from pep.base.errors import SetupError
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.server.workers import claim

SECRET = "s3cr3tpw"


@pytest.mark.parametrize(
    ("location", "host", "port"),
    [
        ("postgres://u@a/d", "a", None),
        ("postgresql+psycopg://u@a:1/d", "a", 1),
        ("postgresql://u:p,q@a:1,b:2/d?sslmode=require", "a,b", "1,2"),
        ("postgres://a,[::1]:2/d", "a,::1", ",2"),
        ("postgresql://u@/d?host=a:1&host=b:2", "a,b", "1,2"),
        ("postgresql://u@/d?host=a,b&port=1,2", "a,b", "1,2"),
    ],
)
def test_the_ways_to_write_a_url(location, host, port, tmp_path):
    engine = Database(location, tmp_path).engine
    _, stated = engine.dialect.create_connect_args(engine.url)

    assert (stated["host"], stated.get("port"), stated["dbname"]) == (host, port, "d")


@pytest.mark.parametrize(
    "location",
    [
        "postgresql://u:SECRET@HOST/d",
        "postgresql://u:SECRET@HOST,HOST/d",
        "postgresql://u@HOST/d?password=SECRET",
        "postgresql://u@HOST/d?sslpassword=SECRET",
        "postgresql://u@HOST/d?sslmode=require;password=SECRET",
        "postgresql://u@HOST/d?sslmode=require?password=SECRET",
        "postgresql://u@HOST/d?pasword=SECRET",
        "postgresql://u@HOST/d&password=SECRET",
        "postgresql://u:a@SECRET@HOST/d",
        "postgresql://u:SECRET/d",
        "postgresql://u:SECRET,b/d",
        "postgresql:/u:SECRET@HOST/d",
        "u:SECRET@HOST/d",
        "mysql://u:SECRET@HOST/d",
        "host=127.0.0.1 password=SECRET",
    ],
)
def test_no_error_quotes_a_password(location, tmp_path):
    location = location.replace("SECRET", SECRET).replace("HOST", f"127.0.0.1:{claim('127.0.0.1', 0)[1]}")

    def start():
        with closing(Database(location, tmp_path)) as database:
            assert SECRET not in database.condition().fault
            upgrade(database, KEYS)

    with pytest.raises(SetupError) as refused:
        start()

    assert SECRET not in str(refused.value)
    assert list(tmp_path.iterdir()) == []
