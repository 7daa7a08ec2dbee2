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
from ipaddress import ip_address
from types import SimpleNamespace

import msgspec
import pytest
import sqlalchemy as sa
from cryptography import x509
from werkzeug import Request, Response
from werkzeug.serving import make_server

from pdp.xacml import Attribute, names
from pep.base import addresses
from pep.base.errors import SetupError
from pep.server.workers import claim
from pep.settings.xacml import Xacml
from pep.xacml import plugins, providers
from tests.pdp.xacml import writing as w
from tests.pep.auth.parts import Authority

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


def test_long_values_count_for_more_in_the_cache(providing, tmp_path):
    with closing(sqlite3.connect(tmp_path / "staff.db")) as made:
        made.execute("CREATE TABLE t AS SELECT hex(zeroblob(5000)) AS c")
        roles = providing("sql", url="staff.db", query="SELECT c FROM t WHERE :key <> ''", cache_size=10)
        assert len(roles("ann")) == 1
        made.execute("DROP TABLE t")
    assert roles("ann") == FAILS


def test_one_request_does_not_go_on_asking_for_ever(serving, service, monkeypatch):
    url, asked = service
    client = serving(
        w.policy(w.rule(then=w.obligation("o", "Permit", w.bag("role")))),
        xacml={"http": [{"id": "role", "url": url, "empty_on_404": True, "timeout_seconds": 30}]},
    )
    monkeypatch.setattr(providers, "time", SimpleNamespace(monotonic=lambda: 4.0 * len(asked)))
    users = [{"Attribute": {"AttributeId": names.SHORT_IDS["subject-id"], "Value": who}} for who in "abcde"]
    for expected in ["Permit"] * 3 + [FAILS] * 2, ["Permit"] * 5:
        answers = client.post("/xacml/pdp", json={"Request": {"AccessSubject": users}}).json["Response"]
        assert [one["Decision"] for one in answers] == expected


@pytest.fixture
def directory(tmp_path):
    ldap3 = pytest.importorskip("ldap3")
    if (program := shutil.which("slapd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")) is None:
        pytest.skip("needs slapd")
    (tmp_path / "data").mkdir()
    ours = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    Authority(tmp_path / "ca", time.time).issue(["directory"], extensions=[ours], files=tmp_path / "ldap")
    (tmp_path / "slapd.conf").write_text(
        f"TLSCertificateFile {tmp_path}/ldap.pem\nTLSCertificateKeyFile {tmp_path}/ldap.key\n"
        "include /etc/ldap/schema/core.schema\nmodulepath /usr/lib/ldap\nmoduleload back_mdb\nsizelimit 2\n"
        f'database mdb\nsuffix "o=ward"\nrootdn "cn=admin,o=ward"\nrootpw secret\ndirectory {tmp_path}/data\n'
    )
    port = claim("127.0.0.1", 0)[1]
    url, secure = f"ldap://127.0.0.1:{port}", f"ldaps://127.0.0.1:{claim('127.0.0.1', 0)[1]}"
    with subprocess.Popen([program, "-d", "0", "-f", tmp_path / "slapd.conf", "-h", f"{secure} {url}"]) as server:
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
                assert admin.add("cn=chiefs,o=ward", "groupOfNames", {"member": ["cn=ann,ou=board,o=ward"]})
            yield {"url": url, "base": "o=ward", "filter": "(cn={key})", "attribute": "description"}, server, secure
        finally:
            server.kill()


def test_a_directory_is_asked_with_the_key_as_data(providing, directory, tmp_path):
    source, server, _ = directory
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


def test_a_key_stays_data_inside_a_name_and_before_a_star(providing, directory):
    source = directory[0] | {"attribute": "cn"}
    assert providing("ldap", **source | {"filter": "(member=cn={key},ou=board,o=ward)"})("ann") == ["chiefs"]
    assert providing("ldap", **source | {"filter": "(member={key})"})("cn=ann,ou=board,o=ward") == ["chiefs"]
    groups = providing("ldap", **source | {"filter": "(&(objectClass=groupOfNames)(member=cn={key},o=ward))"})
    assert groups("ann,ou=board") == []
    assert providing("ldap", **source | {"filter": "(&(objectClass=groupOfNames)(cn={key}*))"})("") == FAILS


def test_a_directory_that_keeps_a_part_elsewhere_gives_no_answer(providing, directory):
    source = directory[0]
    with pytest.importorskip("ldap3").Connection(source["url"], "cn=admin,o=ward", "secret") as admin:
        assert admin.add("ou=far,o=ward", ["referral", "extensibleObject"], {"ref": f"{source['url']}/o=far"})
    assert providing("ldap", **source)("nobody") == FAILS


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_directory_must_have_a_trusted_certificate_in_its_name(
    providing, directory, tmp_path, monkeypatch, from_the_start
):
    source, _, secure = directory
    url = secure if from_the_start else source["url"]
    monkeypatch.setattr(addresses, "is_loopback", lambda _: False)
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "none"))
    monkeypatch.setenv("SSL_CERT_FILE", str(Authority(tmp_path / "other", time.time).ca))
    assert providing("ldap", **source | {"url": url})("ann") == FAILS
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca/ca.pem"))
    assert providing("ldap", **source | {"url": url})("ann") == ["role of ann"]
    assert providing("ldap", **source | {"url": url.replace("127.0.0.1", "localhost")})("ann") == FAILS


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
