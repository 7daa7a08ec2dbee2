"""An admin lists, puts, deletes and takes back XACML policies, with a vault and without."""

import json
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from pdp.xacml import Document
from pep.base.caller import Role
from pep.database.xacml_tables import xacml_changes
from pep.server.apps import create_app, create_xacml_app
from pep.settings import Home
from pep.settings.preparing import prepare
from pep.xacml import tokens
from pep.xacml.sources import Sources
from tests.pdp.xacml import writing as w
from tests.pep.rig import Server, on_both_engines, sayso

ROOT = w.policy_set(w.reference("ward"), name="root")
XML = "application/xacml+xml"


def ward(effect, version="1.0", name="ward"):
    return w.policy(w.rule(effect), name=name, version=version)


class Point:
    """Each `start` is another worker, or a restart."""

    def __init__(self, create, admin, service):
        self.create, self.admin, self.service = create, admin, service
        self.client = self.start()

    def start(self):
        return self.create(Sources((Document("root.xml", ROOT), Document("ward.xml", ward("Permit"))))).test_client()

    def call(self, method, path, text=None, **headers):
        headers = {"Authorization": f"Bearer {self.admin}", **headers}
        return self.client.open(f"/xacml/{path}", method=method, data=text, content_type=XML, headers=headers)

    def decision(self, client=None):
        asked = {"Request": {"Action": {}}}
        headers = {"Authorization": f"Bearer {self.service}"}
        return (client or self.client).post("/xacml/pdp", json=asked, headers=headers).json["Response"][0]["Decision"]


@pytest.fixture(params=["alone", "sqlite", pytest.param("postgresql", marks=pytest.mark.drill)])
def engine(request):
    return request.param


@pytest.fixture
def point(request, engine, tmp_path):
    if engine != "alone":
        site = request.getfixturevalue("site")
        return Point(lambda sources: create_app(site.vault, sources), site.admin, site.service("pep"))
    admin, service = (sayso("token", *who, "--home", tmp_path).stdout.strip() for who in (["--admin"], ["--user", "p"]))
    return Point(lambda sources: create_xacml_app(tokens.Tokens(Home.at(tmp_path)), sources), admin, service)


def test_a_put_binds_every_worker_and_a_restart_and_can_be_undone(point):
    other = point.start()
    assert point.decision(other) == "Permit"
    assert point.call("PUT", "policies/ward", ward("Deny")).json == {"change": 1, "roots": ["root"]}
    assert [point.decision(one) for one in (None, other, point.start())] == ["Deny"] * 3
    assert point.call("GET", "policies/ward").text == point.call("GET", "changes/1").text == ward("Deny")
    listed = point.call("GET", "policies").json["policies"]
    assert [(one["id"], one["root"], one["change"]) for one in listed] == [("root", True, None), ("ward", False, 1)]

    assert point.call("POST", "changes/1/undo").status_code == 200
    assert point.decision(other) == "Permit"
    point.call("POST", "changes/2/undo")
    assert point.decision(point.start()) == "Deny"
    assert [one["action"] for one in point.call("GET", "changes").json["changes"]] == ["put", "revert", "revert"]


def test_what_does_not_load_with_the_rest_changes_nothing(point):
    broken = point.call("PUT", "policies/ward", ward("Deny").replace("<Rule ", "\n<Rul "))
    assert (broken.status_code, broken.json["errors"][0]["line"]) == (422, 3)
    circle = w.policy_set(w.reference("root", "PolicySet"), name="root")
    for method, name, text in (
        ("DELETE", "ward", None),
        ("PUT", "root", circle),
        ("PUT", "root", w.policy_set(w.reference("nothing"), name="root")),
        ("PUT", "other", ward("Deny")),
        ("PUT", "ward", ""),
    ):
        assert point.call(method, f"policies/{name}", text).status_code == 422
    assert point.call("PUT", "policies/ward", ward("Deny"), **{"If-Match": '"7"'}).status_code == 412
    assert point.call("PUT", "policies/ward", ward("Deny"), Authorization=f"Bearer {point.service}").status_code == 403
    assert [point.call(*call).status_code for call in (("DELETE", "policies/x"), ("GET", "changes/1"))] == [404, 404]
    assert (point.decision(), point.call("GET", "changes").json["changes"]) == ("Permit", [])


def test_a_reference_keeps_the_version_that_it_asks_for(point):
    point.call("PUT", "policies/ward", ward("Deny", "2"))
    point.call("PUT", "policies/root", w.policy_set(w.reference("ward", extra='Version="2"'), name="root"))
    assert point.call("PUT", "policies/ward", ward("Permit", "3")).status_code == 200
    assert point.decision(point.start()) == "Deny"
    point.call("PUT", "policies/root", ROOT)
    assert point.decision() == "Permit"
    point.call("PUT", "policies/ward", ward("Deny", "2"))
    assert point.decision() == "Deny", "putting an earlier version goes back to it"


def test_an_id_may_be_a_url_and_deleting_everything_denies(point):
    name = "https://example.org/a/b"
    assert point.call("PUT", f"policies/{name}", ward("Deny", name=name)).json["roots"] == ["root", name]
    for gone in name, "root", "ward":
        assert point.call("DELETE", f"policies/{gone}").status_code == 200
    assert (point.decision(point.start()), point.call("GET", "policies").json["policies"]) == ("Deny", [])


def test_a_part_that_loses_its_set_does_not_begin_to_decide_alone(point):
    assert point.call("PUT", "policies/ward", ward("Permit", "2")).status_code == 200
    assert point.call("PUT", "policies/root", w.policy_set(name="root")).json["roots"] == ["root"]
    assert point.decision() == "NotApplicable"
    assert point.call("DELETE", "policies/root").json["roots"] == []
    assert point.decision(point.start()) == "Deny"

    assert point.call("PUT", "policies/ward", ward("Permit", "2")).json["roots"] == ["ward"]
    assert point.call("PUT", "policies/root", ROOT).json == {"change": 5, "roots": ["root"]}
    assert point.call("POST", "changes/5/undo").json["roots"] == ["ward"], "it was a root before the set came"


def test_a_worker_follows_changes_that_were_lost_and_replaced(point, request, engine, tmp_path):
    """As after a failover to a standby that was behind, or when the folder is put back from a copy."""
    point.call("PUT", "policies/ward", ward("Permit", "2"))
    stale = point.client
    if engine == "alone":
        shutil.rmtree(tmp_path / "xacml-changes")
    else:
        with request.getfixturevalue("site").vault.write() as tx:
            tx.connection.execute(xacml_changes.delete())
    point.client = point.start()
    assert point.call("PUT", "policies/ward", ward("Deny")).json["change"] == 1
    assert point.decision(stale) == "Deny"


def test_a_put_does_not_replace_two_policies_that_share_an_id(tmp_path):
    both = Document("a.xml", ward("Permit")), Document("b.xml", w.policy_set(ward("Deny", name="no"), name="ward"))
    secret, _ = tokens.issue(Home.at(tmp_path), "admin", 60, time.time(), admin=True)
    point = Point(lambda _: create_xacml_app(tokens.Tokens(Home.at(tmp_path)), Sources(both)), secret, None)
    assert point.call("PUT", "policies/ward", ward("Permit")).status_code == 422


def test_no_put_is_lost_between_workers(point):
    def put(client, number):
        headers = {"Authorization": f"Bearer {point.admin}"}
        return client.put(f"/xacml/policies/p{number}", data=ward("Deny", name=f"p{number}"), headers=headers).json

    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(put, [point.start() for _ in range(4)], range(4)))
    assert sorted(one["change"] for one in answers) == [1, 2, 3, 4]
    assert len(point.call("GET", "policies").json["policies"]) == 6


@on_both_engines
def test_a_change_is_audited_and_a_restore_does_not_undo_it(site, databases, tmp_path):
    assert site.run("backup", tmp_path / "backup").exit_code == 0
    assert site.call(site.admin, "PUT", "/xacml/policies/ward", data=ward("Deny")).status_code == 200
    assert "xacml-policy-changed" in site.run("audit", "export").stdout
    (tmp_path / "record").write_text(site.run("erasures").stdout)
    site.close()
    site.home = prepare(tmp_path / "restored", databases())
    shutil.copy(tmp_path / "site0/home/root.key", site.home.root_key_file)
    restored = site.run("restore", tmp_path / "backup", "--erasures", tmp_path / "record")
    assert restored.exit_code == 0, restored.output
    site.open()
    assert site.get(site.token(Role.ADMIN), "/xacml/policies/ward").text == ward("Deny")


def test_a_named_root_keeps_a_part_from_deciding_alone(serving):
    client = serving(ward("Permit"), xacml={"root": "root"})
    assert client.post("/xacml/pdp", json={"Request": {"Action": {}}}).json["Response"][0]["Decision"] == "Deny"


def test_a_lost_change_stops_start_up(tmp_path):
    (tmp_path / "xacml-changes").mkdir()
    (tmp_path / "xacml-changes/000002.json").write_text(json.dumps({"version": 1, "action": "delete", "id": "a"}))
    sayso("token", "--admin", "--home", tmp_path)
    assert "000001.json is missing" in sayso("serve", "--home", tmp_path, "--port", "0").stderr


@pytest.mark.drill
def test_files_are_read_again_on_a_signal_unless_one_is_bad(tmp_path):
    file, log, secret = tmp_path / "ward.xml", tmp_path / "log", "s" * 32
    file.write_text(ward("Permit"))

    def decision():
        asked, headers = {"Request": {"Action": {}}}, {"X-Auth-Token": secret}
        with suppress(httpx.TransportError):  # a worker that stops may drop a connection that waits
            answer = httpx.post(f"{server.url}/xacml/pdp", json=asked, headers=headers, trust_env=False, timeout=60)
            return answer.json()["Response"][0]["Decision"]
        return decision()

    def after(text, holds):
        file.write_text(text)
        server.process.send_signal(signal.SIGHUP)
        deadline = time.monotonic() + 120
        while not holds():
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)

    with Server(log, "serve", "--home", tmp_path, "--xacml", file, environment={tokens.VARIABLE: secret}) as server:
        after("<Policy", lambda: "ward.xml:1" in log.read_text())
        assert decision() == "Permit"
        after(ward("Deny"), lambda: decision() == "Deny")
