"""The mail server and the gateway, when they work and when they do not."""

import ipaddress
import socket
import ssl
import time

import httpx
import pytest
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from standardwebhooks.webhooks import Webhook

from pep.base.errors import SetupError, Unavailable
from pep.database import consent_tables, tables
from pep.notify import messages
from pep.settings.preparing import prepare
from pep.store.orders import Order
from tests.pep.auth.parts import Authority
from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, TEL, Person, Service, ok
from tests.pep.notify.mailbox import SENDER, Mailbox
from tests.pep.rig import Server, on_both_engines

SECRET = "whsec_" + "c2F5c28g" * 4


def given_up(claire):
    return [one["fault"] for one in claire.get("/history")["entries"] if one["event"] == "message-given-up"]


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "ca", time.time)


@pytest.fixture
def tls(authority, tmp_path):
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    authority.issue(["mx"], extensions=[names], files=tmp_path / "mx")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "mx.pem", tmp_path / "mx.key")
    return context


@on_both_engines
def test_it_waits_for_a_server_that_is_down_or_busy_across_a_restart(site, grocer, mailbox, caplog):
    mailbox.stop()
    grocer.begin(TEL)
    assert mailbox.new(site) == []
    site.close()
    site.open()
    mailbox.start().refusals = [451]

    assert [len(mailbox.new(site, after=wait)) for wait in (4, 3, 13, 86400)] == [0, 0, 1, 0]
    assert ("cannot be reached" in caplog.text, "451" in caplog.text, "claire" in caplog.text) == (True, True, False)


def test_a_refusal_for_good_is_given_up_at_once_and_holds_up_nobody(site, grocer, claire, mailbox):
    mailbox.refusals = [550]
    for _ in range(2):
        grocer.begin(TEL, afresh=True)

    assert len(mailbox.new(site) + mailbox.new(site, after=3600)) == 1
    assert given_up(claire) == ["the mail server answers 550"]


def test_one_whose_address_the_store_has_lost_holds_up_nobody(site, grocer, mailbox):
    site.vault.order(Order(delete=tuple(one.cell for one in site.rows(tables.pointers))))
    grocer.begin(TEL)
    site.register("paul", {"email": "paul@example.org"}, CLAIRES_POLICY)
    site.clock.advance(1)
    grocer.begin(TEL, subject="paul")

    with pytest.raises(Unavailable):
        mailbox.new(site)

    assert [one.to for one in mailbox.new(site, after=5)] == ["paul@example.org"]


def test_an_erased_person_s_address_goes_when_its_message_is_given_up(make_shop, mailbox):
    site = make_shop(mail=mailbox.settings, consent={"webhook_attempts": 2})
    mailbox.stop()
    ok(site.post(site.admin, "/v1/erasures", {"subject": "claire"}))

    assert mailbox.new(site) == mailbox.new(site, after=10) == site.rows(consent_tables.webhooks) == []


def test_an_address_can_add_no_header_and_no_recipient(site, grocer, mailbox):
    bad = [
        "a@example.org\r\nBcc: b@example.org",
        "a@example.org\u2028Bcc: b@example.org",
        "a@example.org, b@example.org",
        "A <a@example.org>",
        "a@example.org> NOTIFY=SUCCESS",
        "=?utf-8?q?a=0ABcc=3A_b?=@example.org",
        "root",
    ]
    good = {" o'neil+x@ward.local ": "o'neil+x@ward.local", "a@straße.example": "a@xn--strae-oqa.example"}
    good["홍@example.org"] = "홍@example.org"
    for number, address in enumerate([*bad, *good, {"home": "a@example.org"}]):
        site.register(f"p{number}", {"email": address}, None)
        ok(site.post(site.admin, "/v1/erasures", {"subject": f"p{number}"}))

    assert sorted(one.to for one in mailbox.new(site)) == sorted(good.values())
    assert site.rows(consent_tables.webhooks) == []


@pytest.mark.filterwarnings("ignore:.*(login_data|Requiring AUTH)")
@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_it_signs_in_over_tls_that_it_trusts(make_shop, tls, authority, tmp_path, monkeypatch, scheme):
    def authenticator(_server, _session, _envelope, _mechanism, given):
        return AuthResult(success=given == (b"sayso@hospital", b"plum kettle"), handled=False)

    how = {"tls_context": tls} if scheme == "smtp" else {"ssl_context": tls, "auth_require_tls": False}
    with Mailbox(authenticator=authenticator, auth_required=True, **how) as mailbox:
        (password := tmp_path / "password").write_text("wrong\n")
        url = f"{scheme}://sayso%40hospital@127.0.0.1:{mailbox.port}"
        site = make_shop(mail={"smtp_url": url, "sender": SENDER, "password_file": str(password)})
        Service(site, "grocer").begin(TEL)
        assert mailbox.new(site) == []
        assert "certificate is not trusted" in site.run("mail", "check").stderr

        monkeypatch.setenv("SSL_CERT_FILE", str(authority.ca))
        assert "refuses the user or the password" in site.run("mail", "check").stderr
        password.write_text("plum kettle\n")

        assert (site.run("mail", "check").exit_code, mailbox.envelopes) == (0, [])
        assert len(mailbox.new(site, after=10)) == 1


def test_a_password_is_not_sent_to_a_server_without_tls(make_shop, mailbox, tmp_path):
    (tmp_path / "password").write_text("plum kettle")
    signing_in = {"smtp_url": f"smtp://kim@127.0.0.1:{mailbox.port}", "password_file": str(tmp_path / "password")}

    checked = make_shop(mail=mailbox.settings | signing_in).run("mail", "check")

    assert (checked.exit_code, "does not offer STARTTLS" in checked.stderr) == (1, True)


@pytest.mark.parametrize(
    ("stated", "said"),
    [
        ({"smtp_url": "127.0.0.1:25"}, "smtp://HOST:PORT"),
        ({"smtp_url": "smtp://127.0.0.1:port"}, "smtp://HOST:PORT"),
        ({"smtp_url": "smtp://kim:hunter2@127.0.0.1"}, "password_file"),
        ({"smtp_url": "smtp://kim@127.0.0.1"}, "need each other"),
        ({"smtp_url": "smtp://kim@127.0.0.1", "password_file": "p", "starttls": False}, "only over TLS"),
        ({"smtp_url": "smtp://127.0.0.1", "sender": "a@example.org\nBcc: b@example.org"}, "needs a `sender`"),
        ({"webhook": "http://gateway.example/", "secret_file": "s"}, "https"),
        ({"webhook": "https://gateway.example/"}, "secret_file"),
    ],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, stated, said):
    with pytest.raises(SetupError) as refused:
        prepare(tmp_path / "home", {"mail": {"sender": SENDER} | stated})

    assert (said in str(refused.value), "hunter2" in str(refused.value)) == (True, False)


def test_a_gateway_gets_signed_json_and_is_left_alone_when_it_asks(make_shop, hook, tmp_path):
    (tmp_path / "secret").write_text(f"{SECRET}\n")
    site = make_shop(mail={"webhook": hook.url, "secret_file": str(tmp_path / "secret"), "attribute": "tel"})
    hook.statuses, hook.retry_after = [429], "60"
    talk, counts = Service(site, "grocer").begin(TEL), []
    for wait in (0, 50, 30):
        site.clock.advance(wait)
        messages.deliver(site.vault)
        counts.append(hook.received.qsize())

    (_, first), (_, body) = hook.drain()
    message = Webhook(SECRET).verify(body, hook.headers[body])
    assert (counts, hook.headers[first]["webhook-id"]) == ([1, 1, 2], hook.headers[body]["webhook-id"])
    assert (message["to"], message["kind"], message["link"]) == (CLAIRE["tel"], "request", talk["link"])


@pytest.mark.drill
def test_a_running_server_sends_events_while_the_mail_server_hangs(make_shop, hook, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hanging = {"smtp_url": f"smtp://127.0.0.1:{silent.getsockname()[1]}", "sender": SENDER, "timeout_seconds": 30}
        site = make_shop(mail=hanging, sweep_seconds=1)
        talk, claire = Service(site, "grocer", webhook=hook.url).begin(TEL), Person(site, "claire")
        silent.settimeout(60)
        with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server, silent.accept()[0]:
            headers = {"Authorization": f"Bearer {claire.token}"}
            httpx.post(
                f"{server.url}/v1/me/requests/{talk['id']}/decline", headers=headers, trust_env=False, timeout=60
            )
            hook.received.get(timeout=60)

            assert [row.attempts for row in site.rows(consent_tables.webhooks) if row.lane == "people"] == [0]
