import json
import socket
import time
import uuid

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from pep.server.workers import claim
from tests.pep.rig import FIVE, Server

ACCESS = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}


@pytest.fixture
def site(make_site):
    site = make_site(clock=time.time, sweep_seconds=3600)
    site.register()
    return site


@pytest.fixture
def server(site, tmp_path):
    with Server(tmp_path / "log", "serve", "--home", site.home.folder, "--workers", 2) as running:
        yield running


def call(server, method, path, token="none", headers=None, **more):
    """On a new connection each time, so that both workers get some."""
    headers = {"Authorization": f"Bearer {token}"} | (headers or {})
    return httpx.request(method, server.url + path, headers=headers, trust_env=False, timeout=60, **more)


def samples(text):
    families = text_string_to_metric_families(text)
    return {(s.name, *(s.labels[k] for k in sorted(s.labels))): s.value for family in families for s in family.samples}


def test_metrics_add_up_across_workers(server, marketer):
    for subject in ["hong"] * 12 + ["nobody"]:
        call(server, "POST", "/v1/decide", marketer, json=ACCESS | {"subject": subject})

    for _ in range(4):
        seen = samples(call(server, "GET", "/metrics").text)
        assert seen["sayso_request_duration_seconds_count", "POST", "/v1/decide", "200"] == 13
        assert seen["sayso_decisions_total", "", "permitted"] == 36
        assert seen["sayso_decisions_total", "organization", "denied"] == 13
        assert seen["sayso_decisions_total", "subject", "denied"] == 16


def test_the_backlog_is_what_the_sweeper_has_yet_to_do(make_site):
    site = make_site()
    site.register()
    site.grant(site.service("mina", "marketer"))
    site.clock.advance(300)

    assert samples(site.get(None, "/metrics").text)["sayso_sweeper_backlog", "reencryption"] == 3
    site.sweep()
    assert samples(site.get(None, "/metrics").text)["sayso_sweeper_backlog", "reencryption"] == 0


def test_the_log_is_json_with_request_ids_and_nothing_that_a_caller_typed(server, marketer):
    theirs = str(uuid.uuid4())
    ours = call(server, "POST", "/v1/read", marketer, json=ACCESS).headers["X-Request-ID"]
    assert call(server, "GET", "/hong?hong", headers={"X-Request-ID": theirs}).headers["X-Request-ID"] == theirs
    call(server, "HONG", "/v1/me/attributes/hong", headers={"X-Request-ID": "hong"})

    lines = {line["request_id"]: line for line in map(json.loads, server.log.read_text().splitlines())}

    assert (lines[ours]["route"], lines[ours]["status"], lines[theirs]["status"]) == ("/v1/read", 200, 404)
    assert "hong" not in (server.log.read_text() + call(server, "GET", "/metrics").text).lower()


def test_a_server_whose_store_is_down_stays_ready_and_says_so(site, make_site):
    storeless = make_site(store_url=f"http://127.0.0.1:{claim('127.0.0.1', 0)[1]}")

    assert site.get(None, "/readyz").status_code == 200
    assert [storeless.get(None, path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    failing = {"store": "the store cannot be reached"}
    assert storeless.get(None, "/readyz").json == {"status": "degraded", "failing": failing}


def test_a_request_under_way_is_answered_before_the_server_stops(server, marketer):
    body = json.dumps(ACCESS).encode()
    head = f"POST /v1/read HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {marketer}\r\nExpect: 100-continue\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode())
        assert b"100 Continue" in connection.recv(1000)

        server.process.terminate()
        time.sleep(1)
        connection.sendall(body)

        assert b"carpenter" in connection.makefile("rb").read()
    assert server.process.wait() == 0
