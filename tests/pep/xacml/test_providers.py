"""Attributes from a real database, web server and directory."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import threading
import time
from contextlib import closing

import msgspec
import pytest
import sqlalchemy as sa
from werkzeug import Request, Response
from werkzeug.serving import make_server

from pdp.xacml import Attribute, names
from pep.base.errors import SetupError
from pep.server.workers import claim
from pep.settings.xacml import Xacml
from pep.xacml import plugins
from tests.pdp.xacml import writing as w

FAILS = "Indeterminate"


@pytest.fixture
def providing(tmp_path):
    """Gives a function from a user to their roles, as a policy sees them."""

    def provide(kind, **source):
        settings = msgspec.convert({kind: [{"id": "role", "timeout_seconds": 30, **source}]}, Xacml)
        pdp = w.load(
            w.policy(w.rule(then=w.obligation("o", "Permit", w.bag("role")))), **plugins.reading(settings, tmp_path)
        )

        def roles(*users):
            result = pdp.decide([Attribute(w.SUBJECT, names.SHORT_IDS["subject-id"], users)])
            return (
                sorted(one.text for one in result.obligations[0].assignments) if result.obligations else result.decision
            )

        return roles

    return provide


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.drill)])
def database(request, tmp_path):
    url = request.getfixturevalue("cluster").url() if request.param == "postgresql" else f"sqlite:///{tmp_path}/a b.db"
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql("CREATE TABLE roles (who text, role text)")
        connection.exec_driver_sql("INSERT INTO roles VALUES ('ann', 'nurse'), ('ann', NULL), ('o''x', 'clerk')")
        yield url, connection.exec_driver_sql
    engine.dispose()


def test_a_database_is_asked_with_the_key_as_data(providing, database):
    url, execute = database
    roles = providing("sql", url=url, query="SELECT role FROM roles WHERE who = :key", cache_size=4)
    assert [roles("ann", "o'x"), roles("' OR '1'='1"), roles()] == [["clerk", "nurse"], [], []]
    execute("DROP TABLE roles")
    assert [roles("o'x"), roles("ann")] == [["clerk"], FAILS], "the cache holds the latest, and no more than its size"


def test_a_query_cannot_write_or_run_for_ever(providing, database):
    url, execute = database
    assert providing("sql", url=url, query="DELETE FROM roles WHERE who = :key RETURNING role")("ann") == FAILS
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n WHERE :key <> ''"
    assert providing("sql", url=url, query=endless, timeout_seconds=0.2)("ann") == FAILS
    assert execute("SELECT count(*) FROM roles").scalar() == 3


def test_a_sqlite_file_is_beside_the_settings_and_is_never_made(providing, tmp_path):
    roles = providing("sql", url="staff.db", query="SELECT :key", cache_seconds=0)
    assert roles("ann") == FAILS
    assert not (tmp_path / "staff.db").exists()
    with closing(sqlite3.connect(tmp_path / "staff.db")) as made:
        made.execute("CREATE TABLE t (c)")
    assert roles("ann") == ["ann"]


@pytest.fixture
def service():
    asked, released = [], threading.Event()

    def answer(request):
        asked.append((request.environ["RAW_URI"], request.headers.get("Authorization")))
        who = request.path.removeprefix("/users/")
        if who == "slow":
            released.wait(60)
        bodies = {"ann": {"groups": [{"name": "nurse"}, {"name": 7}]}, "none": {"groups": []}, "odd": {"teams": []}}
        status = {"moved": 302, "down": 500}.get(who, 200 if who in bodies else 404)
        return Response(json.dumps(bodies.get(who)), status, {"Location": "/users/ann"})

    server = make_server("127.0.0.1", 0, Request.application(answer), threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}/users/{{key}}", asked
    released.set()
    server.shutdown()
    server.server_close()


def test_a_service_that_does_not_say_is_a_failure(providing, service, tmp_path):
    url, asked = service
    (tmp_path / "token").write_text("secret\n")
    roles = providing("http", url=url, member="groups.name", token_file="token")
    assert [roles("ann"), roles("ann"), roles("none")] == [["7", "nurse"], ["7", "nurse"], []]
    assert asked == [("/users/ann", "Bearer secret"), ("/users/none", "Bearer secret")]
    assert {roles(who) for who in ("odd", "moved", "down", "nobody", "..", "", "../ann?a=b#c")} == {FAILS}
    assert asked[-1][0] == "/users/..%2Fann%3Fa%3Db%23c"
    assert providing("http", url=url, empty_on_404=True)("nobody") == []
    assert providing("http", url=url, timeout_seconds=0.2)("slow") == FAILS


@pytest.fixture
def directory(tmp_path):
    ldap3 = pytest.importorskip("ldap3")
    if (program := shutil.which("slapd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")) is None:
        pytest.skip("needs slapd")
    (tmp_path / "data").mkdir()
    (tmp_path / "slapd.conf").write_text(
        "include /etc/ldap/schema/core.schema\nmodulepath /usr/lib/ldap\nmoduleload back_mdb\nsizelimit 2\n"
        f'database mdb\nsuffix "o=ward"\nrootdn "cn=admin,o=ward"\nrootpw secret\ndirectory {tmp_path}/data\n'
    )
    port = claim("127.0.0.1", 0)[1]
    url = f"ldap://127.0.0.1:{port}"
    with subprocess.Popen([program, "-d", "0", "-f", tmp_path / "slapd.conf", "-h", url]) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            with ldap3.Connection(url, "cn=admin,o=ward", "secret") as admin:
                admin.add("o=ward", "organization")
                for name, family in ("ann", "Lee"), ("bö(b)", "Lee"), ("cy", "Lee"):
                    assert admin.add(f"cn={name},o=ward", "person", {"sn": family, "description": f"role of {name}"})
            yield {"url": url, "base": "o=ward", "filter": "(cn={key})", "attribute": "description"}, server
        finally:
            server.kill()


def test_a_directory_is_asked_with_the_key_as_data(providing, directory, tmp_path):
    source, server = directory
    for name, password in ("right", "secret"), ("wrong", "guess"):
        (tmp_path / name).write_text(password)
    roles = providing("ldap", **source, bind_dn="cn=admin,o=ward", password_file="right", cache_seconds=0)
    assert roles("ann", "bö(b)") == ["role of ann", "role of bö(b)"]
    assert [roles(who) for who in ("*", "a*", "x)(cn=ann", "nobody")] == [[]] * 4
    assert providing("ldap", **source | {"attribute": "dn"})("ann") == ["cn=ann,o=ward"]
    for faulty in (
        {"bind_dn": "cn=admin,o=ward", "password_file": "wrong"},
        {"base": "o=elsewhere"},
        {"filter": "(|(sn=Lee)(cn={key}))"},  # more than the server's limit
    ):
        assert providing("ldap", **source | faulty)("ann") == FAILS
    server.kill()
    server.wait()
    assert roles("ann") == FAILS


@pytest.mark.parametrize(
    ("kind", "source"),
    [
        ("sql", {"url": "a.db", "query": "SELECT 1"}),
        ("sql", {"url": "nosuch://u:swordfish@h/d", "query": "SELECT :key"}),
        ("sql", {"url": "a.db", "query": "SELECT :key", "category": "subject"}),
        ("sql", {"url": "a.db", "query": "SELECT :key", "data_type": "text"}),
        ("sql", {"url": "a.db", "query": "SELECT :key", "password_file": "swordfish"}),
        ("http", {"url": "http://example.org/{key}"}),
        ("http", {"url": "https://{key}.example.org/{key}"}),
    ],
)
def test_a_mistake_stops_start_up_and_shows_no_secret(providing, kind, source):
    with pytest.raises((SetupError, msgspec.ValidationError)) as raised:
        providing(kind, **source)
    assert "swordfish" not in str(raised.value)
