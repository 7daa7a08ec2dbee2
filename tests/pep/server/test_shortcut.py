"""The routes that a server takes round Flask answer as they do through it, and nothing slow holds them up."""

import json
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import httpx
import pytest

from pep.auth import tokens
from pep.base.caller import operator
from pep.protocol.holder import Holder
from pep.server import lanes
from tests.pep.rig import FIVE, Server

ACCESS = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}
TICKET = ACCESS | {"holder_key": Holder().public}
FRIEND = "https://app.example.org"
THROUGH_FLASK = {"Origin": "https://stranger.example.org"}
"""A request with an origin never takes the shortcut, and this one earns no header."""


@pytest.fixture
def site(make_site):
    site = make_site(
        clock=time.time,
        sweep_seconds=3600,
        public_url="http://127.0.0.1/privacy",
        cors_origins=[FRIEND],
        database={"lock_seconds": 1, "statement_seconds": 1},
        sign_in={"subject_requests_per_minute": 2},
    )
    site.register()
    return site


@pytest.fixture
def server(site, tmp_path):
    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as running:
        # A refusal that leaves the body unread may close the connection just as the next request is sent on it.
        once = httpx.Limits(max_keepalive_connections=0)
        running.http = httpx.Client(base_url=running.url, trust_env=False, timeout=60, limits=once)
        with running.http:
            yield running


def post(server, path, token, body, headers=None):
    content = json.dumps(body) if isinstance(body, dict) else body
    return server.http.post(path, content=content, headers={"Authorization": f"Bearer {token}"} | (headers or {}))


def gist(answer):
    """Without what differs from one answer to the next, such as whether an unread body closed the connection."""
    headers = dict(answer.headers) | {
        "date": None,
        "connection": None,
        "x-request-id": len(answer.headers["x-request-id"]),
    }
    fresh = ("valid_until", "ticket", "sealed_keys")
    return answer.status_code, headers, {k: len(v or "") if k in fresh else v for k, v in answer.json().items()}


def agreed(server, path, token, body, headers=None):
    direct = post(server, path, token, body, headers)
    assert gist(direct) == gist(post(server, path, token, body, THROUGH_FLASK | (headers or {})))
    return direct


def test_both_ways_give_the_same_answers_lines_and_counts(site, server, marketer):
    statuses = []
    for path, body in ("/v1/decide", ACCESS), ("/privacy/v1/decide", ACCESS), ("/privacy/v1/tickets", TICKET):
        for token, sent, headers, status in (
            (marketer, body, {}, 200),
            (marketer, body | {"subject": "nobody"}, {"X-Request-ID": "mine"}, 200),
            (marketer, json.dumps(body) + " " * 2 * lanes.SHORT_BYTES, {}, 200),
            (marketer, body | {"purpose": "none"}, {"X-Request-ID": "mine"}, 422),
            (marketer, body | {"subject": " "}, {}, 422),
            (marketer, "{", {}, 400),
            (marketer, "", {}, 400),
            (marketer, body, {"Sayso-Acting-For": "hong"}, 403),
            ("sayso_unknown", body, {}, 401),
        ):
            assert agreed(server, path, token, sent, headers).status_code == status
            statuses += [(path.removeprefix("/privacy"), status)] * 2

    lines = [json.loads(line) for line in server.log.read_text().splitlines() if '"method":"POST"' in line]
    assert [(line["route"], line["status"]) for line in lines] == statuses
    counted = 'sayso_request_duration_seconds_count{method="POST",route="/v1/tickets",status="200"} 6.0'
    assert counted in server.http.get("/metrics").text
    shared = post(server, "/v1/decide", marketer, ACCESS, {"Origin": FRIEND})
    assert shared.headers["Access-Control-Allow-Origin"] == FRIEND
    assert post(server, "/v1/decide", marketer, iter([json.dumps(ACCESS).encode()])).json()["permitted"]
    assert server.http.get("/v1/decide").status_code == 405


def test_both_ways_refuse_alike(site, server, marketer):
    hong = site.person()
    assert agreed(server, "/v1/decide", hong, ACCESS).status_code == 403
    assert post(server, "/v1/decide", hong, ACCESS).headers["Retry-After"].isdigit()
    assert post(server, "/v1/decide", hong, ACCESS, THROUGH_FLASK).status_code == 429

    assert agreed(server, "/v1/tickets", marketer, TICKET).json()["ticket"]
    with closing(sqlite3.connect(site.vault.database.file, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert agreed(server, "/v1/tickets", marketer, TICKET).status_code == 503

    tokens.revoke(site.vault, operator(), marketer)
    assert agreed(server, "/v1/tickets", marketer, TICKET).status_code == 401


def test_slow_clients_and_uploads_hold_nobody_up_and_requests_that_share_a_commit_get_their_own_answers(
    site, server, marketer
):
    with ExitStack() as stack:
        stalled = []
        for path, size in ("/v1/decide", 100), ("/v1/read", 100), ("/v1/read", 4 * lanes.SHORT_BYTES):
            content = json.dumps(ACCESS).ljust(size * 2).encode()
            head = (
                f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {marketer}\r\nContent-Length: {len(content)}"
            )
            for _ in range(lanes.PLACES + 2):
                client = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=60))
                client.sendall(f"{head}\r\n\r\n".encode() + content[: min(size, 2 * lanes.SHORT_BYTES)])
                stalled.append((client, content[min(size, 2 * lanes.SHORT_BYTES) :]))

        who = ["hong", "nobody", " "] * 12
        with ThreadPoolExecutor(12) as pool:
            answers = list(pool.map(lambda one: post(server, "/v1/decide", marketer, ACCESS | {"subject": one}), who))
            assert [(one.status_code, bool(one.json().get("permitted"))) for one in answers] == [
                *[(200, True), (200, False), (422, False)] * 12
            ]
            assert post(server, "/v1/read", marketer, ACCESS).json()["values"]

        with ThreadPoolExecutor(len(stalled)) as pool:
            ends = pool.map(lambda one: one[0].sendall(one[1]) or one[0].recv(12), stalled)
            assert set(ends) == {b"HTTP/1.1 200"}
