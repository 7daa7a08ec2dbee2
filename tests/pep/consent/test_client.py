"""`pep.Client` against a server on a socket, and the example shop."""

import io
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from werkzeug.serving import make_server

from pdp import PolicyError
from pep import Client, RequestFailed
from pep.protocol.envelope import new_key
from tests.pep.consent.shop import CLAIRE, Service, ok, policy_of
from tests.pep.rig import sayso

P3P = """<POLICY name="p" discuri="https://books.example/"><STATEMENT>
<PURPOSE><current/></PURPOSE><RECIPIENT><ours/></RECIPIENT><RETENTION><no-retention/></RETENTION>
<DATA-GROUP><DATA ref="#user.name"/><DATA ref="#user.gender" optional="yes"/></DATA-GROUP></STATEMENT></POLICY>"""


@pytest.fixture
def sent():
    """The body of each request that reaches the server."""
    return []


@pytest.fixture
def url(site, sent):
    site.clock.catch_up()

    def overheard(environ, respond):
        sent.append(environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0)))
        return site.app(environ | {"wsgi.input": io.BytesIO(sent[-1])}, respond)

    server = make_server("127.0.0.1", 0, overheard, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


@pytest.fixture
def client(site, url, tmp_path):
    with Client(url, Service(site, "books", key=new_key(tmp_path / "key")).token) as connected:
        yield connected


def test_the_scenario_s_outcomes_hold_and_no_fallback_is_sent(site, client, sent):
    for name, expected in json.loads((site.policies / "negotiations.json").read_text()).items():
        talk = client.negotiate("claire", policy_of(name))

        assert talk.outcome == expected["outcome"]
        for got, wanted in zip(talk.claims, expected["claims"], strict=True):
            assert wanted.items() <= got.items()
    assert b"P1Y" in b"".join(sent)
    assert b"P14D" not in b"".join(sent)


def test_a_repeat_visit_is_one_call_unless_the_fallbacks_have_changed(client, sent):
    policy = policy_of("books").read_text()
    first = client.negotiate("claire", policy)
    sent.clear()

    assert (client.negotiate("claire", policy).repeats, len(sent)) == (first.transaction, 1)
    stricter = client.negotiate("claire", policy.replace("P14D", "P60D"))
    assert (stricter.status, stricter.claims[2]["status"]) == ("ask", "ask")
    assert client.stop(stricter.id).status == "stopped"


def test_it_waits_for_the_person_then_opens_the_envelope(client, claire, url, tmp_path):
    talk = client.negotiate(None, policy_of("books"))
    assert client.resume(talk.id).link == f"{url}/portal/consent/{talk.id}"

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.resume, talk.id, policy_of("books"), wait=60)
        ok(claire.choose({"id": talk.id}, "default"))
        agreed = waiting.result()

    sealed = client.envelope(agreed.transaction)
    opened = client.open(sealed, tmp_path / "key")
    assert (opened.sub, opened.values["card_number"]) == (agreed.subject, CLAIRE["card_number"])
    printed = sayso("envelope", "open", "-", "--key", tmp_path / "key", "--url", url, input=sealed)
    assert json.loads(printed.stdout)["transaction"] == agreed.transaction


def test_an_ask_is_put_to_the_person_and_then_read(client, claire):
    talk = client.ask("claire", ["tel"], purpose="order")
    ok(claire.accept({"id": talk.id}))

    assert client.resume(talk.id).receipt
    assert [client.read("claire", ["tel"], purpose="order").values for _ in range(2)] == [{"tel": CLAIRE["tel"]}, {}]


def test_p3p_is_read_by_the_server_and_a_bad_file_goes_nowhere(client, sent):
    talk = client.negotiate("claire", P3P)
    assert (talk.status, talk.unmapped) == ("agreed", ["#user.gender"])
    with pytest.raises(RequestFailed, match="404"):
        client.resume("0" * 32)
    sent.clear()

    with pytest.raises(PolicyError):
        client.negotiate("claire", policy_of("books").read_text().replace("ServicePolicy", "ServicePolcy"))
    assert sent == []


def test_the_example_shop_goes_from_request_to_envelope_to_withdrawal():
    story = Path(__file__).parents[3] / "examples/shop/story.py"

    played = subprocess.run([sys.executable, story], capture_output=True, text=True, timeout=300)

    assert played.returncode == 0, played.stderr
    for line in (
        "card_number for P1Y -> card_number for P30D",
        "birth_date for P2Y -> birth_year for P6M",
        "She is asked about tel,",
        "tel = +33 4 00 00 00 00 (order; ours delivery; P30D)",
        "The shop is told by its webhook",
    ):
        assert line in played.stdout
    assert "1984-05-17" not in played.stdout
