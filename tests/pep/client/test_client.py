import threading
import time
from contextlib import contextmanager

import flask
import pytest
from werkzeug.serving import make_server

from pep import Client, RequestFailed, TicketRefused, Unavailable
from pep.server.workers import claim
from tests.pep.rig import FIVE, MARKETABLE, subject_policy

WHY = {"purpose": "marketing"}


@contextmanager
def serving(app):
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
    yield f"http://127.0.0.1:{server.port}"
    server.shutdown()
    server.server_close()


@pytest.fixture
def site(make_site):
    """`seen` is each request's path and credential; `upsets` are answers to give instead of the next real ones."""
    site = make_site(clock=time.time, people={"listed_to": ["marketer"]})
    site.seen, site.upsets = [], []

    @site.app.before_request
    def watch():
        site.seen.append((flask.request.path, flask.request.authorization))
        return site.upsets.pop(0) if site.upsets else None

    site.register()
    with serving(site.app) as site.url:
        yield site


@pytest.fixture
def client(site, marketer):
    site.seen.clear()
    with Client(site.url, token=marketer) as connected:
        yield connected


def test_read_decrypts_here_and_the_store_never_sees_the_token(site, client):
    reading = client.read("hong", FIVE, **WHY)

    assert (reading.values, reading.denied) == (MARKETABLE, {"name": "organization", "sex": "subject"})
    assert [(path, bool(token)) for path, token in site.seen] == [("/v1/tickets", True), ("/store/v1/fetch", False)]
    assert "010" not in repr(reading)
    assert client.read("nobody", FIVE, **WHY).values == {}


def test_fetch_raises_for_a_dead_or_borrowed_grant_and_read_just_asks_again(site, client, marketer, hong, monkeypatch):
    grant = client.grant("hong", FIVE, **WHY)
    with Client(site.url, token=marketer) as other, pytest.raises(TicketRefused):
        other.fetch(grant)
    site.put_policy(hong, '<Permit read="tel"/>')
    with pytest.raises(TicketRefused, match="changed"):
        client.fetch(grant)

    overtaken, fresh = [grant], client.grant
    monkeypatch.setattr(client, "grant", lambda *a, **k: overtaken.pop() if overtaken else fresh(*a, **k))
    assert client.read("hong", FIVE, **WHY).values == {"tel": MARKETABLE["tel"]}


def test_a_person_reads_their_own_by_ticket(site, hong):
    with Client(site.url, token=lambda: hong) as own:
        assert own.read("hong", ["sex"]).values == {"sex": "male"}


def test_write_detects_a_lost_update(site, hong):
    site.put_policy(hong, '<Permit modify="medical_fee"/>')
    with Client(site.url, token=site.service("cho", "clerk")) as clerk:
        etag = clerk.read("hong", ["medical_fee"], purpose="billing").etag
        assert clerk.decide("hong", ["medical_fee"], action="write", purpose="billing").permitted
        assert clerk.write("hong", {"medical_fee": 1}, if_match=etag, purpose="billing").permitted
        with pytest.raises(RequestFailed, match="412"):
            clerk.write("hong", {"medical_fee": 2}, if_match=etag, purpose="billing")


def test_many_people(site, client):
    site.register("shy", policy=subject_policy())
    everybody = ["shy", "hong", *map(str, range(101))]

    readings = client.read_many(everybody, ["tel"], **WHY)

    assert list(readings) == everybody
    assert {who: one.values for who, one in readings.items() if one.values} == {"hong": {"tel": MARKETABLE["tel"]}}
    assert client.filter(everybody, ["tel"], **WHY) == list(client.everyone(["tel"], **WHY)) == ["hong"]


def test_errors_name_their_cause(site, client):
    with pytest.raises(RequestFailed, match="phone") as failed:
        client.read("hong", ["phone"], **WHY)
    assert failed.value.status == 422
    with pytest.raises(TypeError, match="purpos"):
        client.read("hong", ["tel"], purpos="marketing")
    site.upsets.append("<html>somebody else's server</html>")
    with pytest.raises(RequestFailed, match="check the URL"):
        client.read("hong", ["tel"], **WHY)
    with Client(f"http://127.0.0.1:{claim('127.0.0.1', 0)[1]}", token="x") as lost, pytest.raises(Unavailable):
        lost.read("hong", ["tel"], **WHY)


def test_a_read_is_retried_and_a_write_only_if_it_was_turned_away(site, client):
    busy, limited = ({}, 503), ({}, 429, {"Retry-After": "0"})

    site.upsets += [busy, limited]
    assert client.read("hong", FIVE, **WHY).values == MARKETABLE

    site.seen.clear()
    site.upsets += [limited, busy, busy]
    with pytest.raises(RequestFailed, match="503"):
        client.write("hong", {"tel": "1"}, **WHY)
    assert len(site.seen) == 2


def test_a_guarded_view_runs_only_when_it_is_permitted(site, client):
    app = flask.Flask("shop")
    for path, attributes, partial in (("all", ["tel"], False), ("more", FIVE, False), ("some", FIVE, True)):
        view = client.guard(attributes, partial=partial, **WHY)(lambda subject, values: values)
        app.add_url_rule(f"/{path}/<subject>", path, view)
    get = app.test_client().get

    assert get("/all/hong").json == {"tel": MARKETABLE["tel"]}
    assert get("/some/hong").json == MARKETABLE
    assert [get(path).status_code for path in ("/more/hong", "/some/nobody", "/all/%20")] == [403] * 3
    site.upsets += [({}, 503)] * 3
    assert get("/all/hong").status_code == 503
