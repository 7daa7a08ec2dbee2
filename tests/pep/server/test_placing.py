"""Under a sub-path, called from other origins, and with a certificate that is renewed."""

import signal
import socket
import ssl
import time
from ipaddress import ip_address
from pathlib import Path

import pytest
from cryptography import x509

from pep.base import trust
from pep.base.errors import SetupError
from tests.pep.auth.parts import Authority
from tests.pep.rig import FIVE, MARKETABLE, Server

APP = "https://app.example.org"
ACCESS = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}


@pytest.mark.parametrize("root", ["/privacy/sayso", "/v1"])
def test_a_sub_path_works_whether_or_not_the_proxy_takes_it_off(make_site, root):
    site = make_site(public_url=f"https://example.org{root}/")
    site.register()
    token = site.service("mina", "marketer")
    for path in f"{root}/v1/read", "/v1/read":
        assert site.post(token, path, ACCESS).json["values"] == MARKETABLE
    assert site.get(None, f"{root}/portal/").location.startswith(f"{root}/portal/sign-in")
    assert site.get(None, f"{root}x/healthz").status_code == 404


def test_only_listed_origins_are_answered_and_never_with_cookies(make_site):
    site = make_site(cors_origins=[APP])

    def allowed(method, path, origin=APP):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        answer = site.call(None, method, path, headers=headers)
        assert "Origin" in answer.vary
        assert "Access-Control-Allow-Credentials" not in answer.headers
        return answer.status_code, answer.headers.get("Access-Control-Allow-Origin")

    assert allowed("OPTIONS", "/v1/decide") == (200, APP)
    assert allowed("POST", "/v1/decide") == (401, APP)
    for stranger in f"{APP}.example.net", "null", "http://app.example.org":
        assert allowed("OPTIONS", "/v1/decide", stranger)[1] is None
    assert allowed("GET", "/portal/sign-in") == (200, None)


@pytest.mark.parametrize("origin", ["*", f"{APP}/", "app.example.org", "https://*.example.org"])
def test_an_origin_that_no_browser_sends_is_refused(make_site, origin):
    with pytest.raises(SetupError, match="cors_origins"):
        make_site(cors_origins=[origin])


def test_libraries_that_take_a_file_trust_the_same_authorities(tmp_path, monkeypatch):
    authority = Authority(tmp_path / "ca", time.time)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.ca))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    with trust.bundle() as bundle:
        (only,) = ssl.create_default_context(cafile=bundle).get_ca_certs()
    assert trust.context().get_ca_certs() == [only]
    assert not Path(bundle).exists()


@pytest.mark.drill
def test_a_renewed_certificate_is_served_and_a_broken_one_is_not(site, tmp_path):
    authority, log = Authority(tmp_path / "ca", time.time), tmp_path / "log"
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    for name in "first", "second":
        authority.issue([name], [], extensions=[address], files=tmp_path / name)

    def link(suffix, name):
        (tmp_path / "new").symlink_to(tmp_path / f"{name}.{suffix}")
        (tmp_path / "new").replace(tmp_path / f"live.{suffix}")

    def served():
        context = ssl.create_default_context(cafile=authority.ca)
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        plain = socket.create_connection(("127.0.0.1", server.port), 60)
        with context.wrap_socket(plain, server_hostname="127.0.0.1") as connection:
            return str(connection.getpeercert()["subject"])

    def eventually(holds):
        deadline = time.monotonic() + 120
        while not holds():
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)

    link("pem", "first")
    link("key", "first")
    files = ["--tls-cert", tmp_path / "live.pem", "--tls-key", tmp_path / "live.key"]
    server = Server(log, "serve", "--home", site.home.folder, *files, environment={"SAYSO_TLS_MINIMUM": "1.2"})
    server.url = server.url.replace("http:", "https:")
    with server:
        link("pem", "second")
        server.process.send_signal(signal.SIGHUP)
        eventually(lambda: "go on as they were" in log.read_text())
        assert "first" in served()
        link("key", "second")
        eventually(lambda: "second" in served())
