"""The working group's vectors, against the example policies on a real server."""

import json
import re
import time

import httpx
import pytest

from pep.settings import Home
from pep.xacml import tokens
from tests.pep.rig import Server
from tests.pep.xacml.asking import MANY, ONE, evaluation

TOKEN = "0123456789abcdef" * 2
ANYONE_MAY = evaluation("GET") | {"resource": {"type": "route", "id": "/todos"}}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("alone") / "home"


@pytest.fixture(scope="module")
def http(home, policies):
    arguments = ("serve", "--xacml", policies / "authzen", "--home", home, "--workers", 2)
    with (
        Server(home.parent / "log", *arguments, environment={tokens.VARIABLE: TOKEN}) as server,
        httpx.Client(base_url=server.url, headers=bearer(TOKEN), trust_env=False, timeout=60) as client,
    ):
        yield client


@pytest.mark.parametrize(
    ("file", "singles", "batches"),
    [("todo-decisions-1_0-01", 40, 0), ("todo-decisions-1_0-02", 40, 3), ("gateway-decisions", 25, 0)],
)
def test_the_vectors_pass(http, shared, file, singles, batches):
    vectors = json.loads((shared / "standards" / "authzen" / f"{file}.json").read_text())
    assert (len(vectors["evaluation"]), len(vectors.get("evaluations", []))) == (singles, batches)
    found = http.get("/.well-known/authzen-configuration").json()
    for vector in vectors["evaluation"]:
        answer = http.post(found["access_evaluation_endpoint"], json=vector["request"])
        assert answer.json() == {"decision": vector["expected"]}, vector
    for vector in vectors.get("evaluations", []):
        answer = http.post(found["access_evaluations_endpoint"], json=vector["request"])
        assert answer.json() == {"evaluations": vector["expected"]}, vector


def test_a_property_cannot_pass_for_a_role_of_the_example(http):
    asked = evaluation("can_create_todo", role="admin", roles=["admin"]) | {"resource": {"type": "todo", "id": "1"}}
    assert http.post(ONE, json=asked).json() == {"decision": False}


def test_tokens_come_and_go_while_the_server_runs(http, home):
    secret, _ = tokens.issue(Home.at(home), "pep", 3600, time.time())
    assert http.post(ONE, json=ANYONE_MAY, headers=bearer(secret)).json() == {"decision": True}
    tokens.revoke(Home.at(home), secret)
    assert http.post(ONE, json=ANYONE_MAY, headers=bearer(secret)).status_code == 401
    assert {path.name for path in home.iterdir()} == {".gitignore", "sayso.toml", "xacml-tokens"}


def test_the_policies_are_served_beside_a_vault(site, marketer, policies, tmp_path):
    arguments = ("serve", "--xacml", policies / "authzen", "--home", site.home.folder)
    with (
        Server(tmp_path / "log", *arguments, environment={tokens.VARIABLE: TOKEN}) as server,
        httpx.Client(base_url=server.url, headers=bearer(marketer), trust_env=False, timeout=60) as client,
    ):
        assert client.post(MANY, json={"evaluations": [ANYONE_MAY]}).json() == {"evaluations": [{"decision": True}]}
        assert client.post(ONE, json=ANYONE_MAY, headers=bearer(TOKEN)).status_code == 401
        asked = {"subject": "hong", "attributes": ["tel"], "purpose": "marketing"}
        assert client.post("/v1/decide", json=asked).json()["permitted"] == ["tel"]
    assert re.search(f"warning: .*{tokens.VARIABLE}", server.log.read_text())
