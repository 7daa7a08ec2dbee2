"""Real handshakes: with nginx in front, configured as the manual says, and with the server's own TLS."""

import os
import re
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import contextmanager
from ipaddress import ip_address

import httpx
import pytest
from cryptography import x509

from pep.server.workers import claim
from tests.conftest import ROOT
from tests.pep.auth.parts import Authority, configure, forwarded
from tests.pep.rig import FIVE, MARKETABLE, Server

PROXY, CLIENT = "127.0.0.2", "127.0.0.3"
ACCESS = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}


@pytest.fixture
def site(make_site):
    hospital = make_site(clock=time.time)
    hospital.register()
    return hospital


@pytest.fixture
def server_files(authority, tmp_path):
    name = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    authority.issue(["server"], [], extensions=[name], files=tmp_path / "server")
    return tmp_path / "server.pem", tmp_path / "server.key"


def client(authority, files=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(authority.ca)
    if files:
        context.load_cert_chain(files.with_suffix(".pem"), files.with_suffix(".key"))
    return httpx.Client(transport=httpx.HTTPTransport(context, local_address=CLIENT), trust_env=False, timeout=60)


@contextmanager
def nginx(program, folder, upstream):
    port = claim("127.0.0.1", 0)[1]
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/howto/client-certificates.md").read_text(), re.DOTALL)[1]
    block = block.replace("listen 443", f"listen 127.0.0.1:{port}").replace("/etc/sayso", str(folder))
    block = block.replace("127.0.0.1:8470", upstream.removeprefix("http://"))
    block = block.replace("proxy_pass", f"proxy_bind {PROXY}; proxy_pass")
    scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {scratch} {block} }}"
    )
    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield f"https://127.0.0.1:{port}"
        finally:
            process.kill()


def test_certificates_through_nginx(site, authority, server_files, tmp_path):
    program = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        pytest.skip("needs nginx, on PATH or in /usr/sbin")
    shutil.copy(authority.ca, tmp_path / "ca.pem")
    certificate = authority.issue(files=tmp_path / "mina")
    Authority(tmp_path / "other", site.clock, "Other CA").issue(files=tmp_path / "stranger")
    places = f'[sign_in.places]\nward = ["{CLIENT}"]\nlab = ["10.0.0.0/8"]\n'
    configure(site, f'trusted_proxies = ["{PROXY}"]\n{places}{authority.settings()}')
    with (
        Server(tmp_path / "log", "serve", "--home", site.home.folder) as server,
        nginx(program, tmp_path, server.url) as url,
        client(authority, tmp_path / "mina") as mina,
        client(authority, tmp_path / "stranger") as stranger,
        client(authority) as nobody,
    ):
        assert mina.post(f"{url}/v1/read", json=ACCESS).json()["values"] == MARKETABLE
        known = mina.get(f"{url}/v1/whoami", headers={"X-Forwarded-For": "10.0.0.1"}).json()
        assert (known["user"], known["address"], known["place"]) == ("pki:mina", CLIENT, "ward")

        (copied,) = forwarded(certificate).values()
        for target in (url, server.url):
            for name in ("X-Client-Certificate", "X_Client_Certificate"):
                spoofed = {name: copied, "X-Forwarded-For": PROXY}
                assert nobody.post(f"{target}/v1/read", json=ACCESS, headers=spoofed).status_code == 401
        assert stranger.post(f"{url}/v1/read", json=ACCESS).status_code == 400, "nginx refuses it"

        authority.publish(certificate)
        assert mina.post(f"{url}/v1/read", json=ACCESS).status_code == 401


def test_the_server_does_tls_itself(site, authority, server_files, marketer, tmp_path):
    certificate, key = server_files
    server = Server(tmp_path / "log", "serve", "--home", site.home.folder, "--tls-cert", certificate, "--tls-key", key)
    plain, server.url = server.url, server.url.replace("http:", "https:")
    with server, client(authority) as http:
        answer = http.post(f"{server.url}/v1/read", json=ACCESS, headers={"Authorization": f"Bearer {marketer}"})
        assert answer.json()["values"] == MARKETABLE
        with pytest.raises(httpx.TransportError):
            http.get(f"{plain}/healthz")
