"""The stage: a throw-away vault with the hospital's policies, served by its own process."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from pdp.xpacml import load_policies
from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.base.errors import SetupError
from pep.demo.gateway import Gateway
from pep.operations.setup import initialize
from pep.server import workers
from pep.settings import Home, Settings, without_settings
from pep.vault import Vault

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the example folders inside this package; a checkout has them beside it.
EXAMPLES = _PACKAGE / "_policies" if (_PACKAGE / "_policies").is_dir() else _PACKAGE.parent / "policies"
FOLDER = EXAMPLES / "hospital"
HONGS_POLICY = FOLDER / "subjects" / "hong.xml"
HONG = {
    "id": "P-20417",
    "name": "Hong Gil-dong",
    "address": "12 Sejong-daero, Seoul",
    "tel": "010-5550-0142",
    "sex": "male",
    "job": "carpenter",
    "prescription": "amlodipine 5 mg",
    "disease_name": "hypertension",
}

_START_SECONDS = 60
_TOKEN_SECONDS = 86400


@dataclass(frozen=True, slots=True)
class Hospital:
    vault: Vault
    url: str
    http: httpx.Client
    process: "subprocess.Popen[bytes]"
    gateway: Gateway

    def token(self, role: Role, name: str | None = None, *groups: str) -> str:
        return tokens.issue(self.vault, operator(), role, name, seconds=_TOKEN_SECONDS, groups=groups)[0]

    def call(self, token: str, method: str, path: str, body: object = None) -> httpx.Response:
        """A `body` of text goes as it is, and any other as JSON."""
        text = body if isinstance(body, str) else None
        headers = {"Authorization": f"Bearer {token}"}
        sent = self.http.request(method, path, headers=headers, content=text, json=None if text else body)
        return sent.raise_for_status()

    def admit_hong(self) -> None:
        record = {"subject": "hong", "attributes": HONG, "policy": HONGS_POLICY.read_text("utf-8")}
        self.call(self.token(Role.ADMIN), "POST", "/v1/subjects", record)


@contextmanager
def running(port: int) -> Iterator[Hospital]:
    """Settings in the environment are left out, since they could point at somebody's real databases."""
    host, port = workers.claim("127.0.0.1", port)
    url = workers.Listener(host, port).url
    with tempfile.TemporaryDirectory(prefix="sayso-demo-") as folder, Gateway(Path(folder)) as gateway:
        home = Home(Path(folder), Settings())
        initialize(home, load_policies(FOLDER), operator())
        command = [sys.executable, "-P", "-m", "pep", "serve", "--home", folder, "--port", str(port)]
        environment = without_settings() | {"SAYSO_PORTAL_ORGANIZATION": "Example Hospital", "SAYSO_PUBLIC_URL": url}
        environment |= {"SAYSO_SWEEP_SECONDS": "1", **gateway.settings}
        with (
            (home.folder / "server.log").open("wb") as log,
            subprocess.Popen(command, stdout=log, stderr=log, env=environment) as process,  # noqa: S603
            httpx.Client(base_url=url, trust_env=False, timeout=30) as http,
            Vault(home) as vault,
        ):
            try:
                if not _comes_up(process, http):
                    raise SetupError(f"the demo's server did not start: {Path(log.name).read_text('utf-8')}")
                yield Hospital(vault, url, http, process, gateway)
            finally:
                http.close()  # the server waits for open connections
                process.terminate()


def _comes_up(process: "subprocess.Popen[bytes]", http: httpx.Client) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        try:
            return http.get("/healthz").is_success
        except httpx.TransportError:
            time.sleep(0.05)
    return False
