"""Real handshakes with Apache and Traefik, configured as the manual says."""

import os
import re
import shutil
import ssl
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from pep.server.workers import claim
from tests.conftest import ROOT
from tests.pep.auth.parts import configure, forwarded
from tests.pep.rig import Server

pytestmark = pytest.mark.drill

MODULES = Path("/usr/lib/apache2/modules")


def apache(folder, port, recipe):
    modules = ("mpm_event", "authz_core", "ssl", "headers", "proxy", "proxy_http")
    lines = [f"LoadModule {name}_module {MODULES}/mod_{name}.so" for name in modules]
    lines += ["ServerName localhost", f"Listen 127.0.0.1:{port}", "PidFile pid", "ErrorLog errors", recipe]
    (folder / "apache.conf").write_text("\n".join(lines))
    return ["-X", "-d", folder, "-f", "apache.conf"]


def traefik(folder, port, recipe):
    (folder / "traefik-routes.yml").write_text(recipe)
    offline = ["--global.checkNewVersion=false", "--global.sendAnonymousUsage=false"]
    routes = f"--providers.file.filename={folder}/traefik-routes.yml"
    return [*offline, f"--entryPoints.web.address=127.0.0.1:{port}", routes]


def whoami(port, authority, files=None, headers=None):
    context = ssl.create_default_context(cafile=authority.ca)
    context.check_hostname, context.verify_flags = False, ssl.VERIFY_DEFAULT
    if files:
        context.load_cert_chain(files.with_suffix(".pem"), files.with_suffix(".key"))
    with httpx.Client(verify=context, trust_env=False, timeout=60) as http:
        return http.get(f"https://localhost:{port}/v1/whoami", headers=headers)


@pytest.mark.parametrize(
    ("name", "arguments", "language", "header"),
    [
        ("apache2", apache, "apache", "X-Client-Certificate"),
        ("traefik", traefik, "yaml", "X-Forwarded-Tls-Client-Cert"),
    ],
)
def test_certificates_through_a_real_proxy(site, authority, tmp_path, name, arguments, language, header):
    program = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        pytest.skip(f"needs {name}, on PATH or in /usr/sbin")
    shutil.copy(authority.ca, tmp_path / "ca.pem")
    authority.issue(["localhost"], [], extensions=[], files=tmp_path / "server")
    (copied,) = forwarded(authority.issue(files=tmp_path / "mina")).values()
    with (tmp_path / "mina.pem").open("ab") as chain:
        chain.write(authority.certificate.public_bytes(Encoding.PEM))
    configure(
        site, f'trusted_proxies = ["127.0.0.1"]\n[sign_in]\ncertificate_header = "{header}"\n{authority.settings()}'
    )
    manual, port = (ROOT / "docs/howto/client-certificates.md").read_text(), claim("127.0.0.1", 0)[1]
    recipe = re.search(f"```{language}\n(.*?)```", manual, re.DOTALL)[1].replace("/etc/sayso", str(tmp_path))

    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
        command = [program, *arguments(tmp_path, port, recipe.replace("http://127.0.0.1:8470", server.url))]
        with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as process:
            try:
                deadline = time.monotonic() + 60
                while process.poll() is None and time.monotonic() < deadline:
                    with suppress(httpx.TransportError):
                        if whoami(port, authority).status_code == 401:
                            break
                    time.sleep(0.05)
                assert whoami(port, authority, tmp_path / "mina").json()["user"] == "pki:mina"
                for spelling in (header, header.replace("-", "_")):
                    assert whoami(port, authority, headers={spelling: copied}).status_code == 401
                bearer = {"Authorization": f"Bearer {site.admin}"}
                assert whoami(port, authority, headers=bearer).json()["role"] == "admin"
            finally:
                process.kill()


@pytest.fixture
def site(make_site):
    return make_site(clock=time.time)
