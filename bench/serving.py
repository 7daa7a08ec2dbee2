"""What the benchmarks of the server share: a vault of workload A, servers on loopback, and wrk."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from bench import consent
from bench.rows import WrongAnswer
from pdp.xpacml import Policies
from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.operations.setup import initialize
from pep.server.workers import claim
from pep.settings import Home, without_settings
from pep.settings.preparing import prepare
from pep.vault import Vault

CONNECTIONS = 32

_SCRIPT = """
local requests, next = {}, 0
init = function(args)
  for line in io.lines(args[1]) do
    local token, body = line:match("(.-)\\t(.*)")
    local headers = {["Authorization"] = "Bearer " .. token, ["Content-Type"] = "application/json"}
    headers["Connection"] = args[2]
    requests[#requests + 1] = wrk.format(body == "" and "GET" or "POST", nil, headers, body ~= "" and body or nil)
  end
end
request = function()
  next = next % #requests + 1
  return requests[next]
end
done = function(summary, latency)
  local e = summary.errors
  print(summary.requests / summary.duration * 1e6, latency:percentile(50), latency:percentile(99),
        e.connect + e.read + e.write + e.status + e.timeout)
end
"""


@dataclass(frozen=True, slots=True)
class Load:
    """Requests a second, and latencies in microseconds."""

    rate: float
    p50: float
    p99: float


@dataclass(frozen=True, slots=True)
class Running:
    url: str
    pid: int


def peaks_mb(pid: int) -> dict[int, float]:
    """The peak resident memory of a process, and of each of its children."""
    family = [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]
    return {one: int(Path(f"/proc/{one}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024 for one in family}


def new_vault(folder: Path, **settings: object) -> tuple[Home, dict[str, str]]:
    """With workload A's policies and nobody in it; and a token for each group."""
    home = prepare(folder, settings)
    initialize(home, Policies.from_documents(consent.documents()), operator())
    with Vault(home) as vault:
        issued = {
            group: tokens.issue(vault, operator(), Role.SERVICE, f"a-{group}", seconds=86400, groups=(group,))[0]
            for group in consent.GROUPS
        }
    return home, issued


def access_json(access: consent.Access) -> dict[str, object]:
    return {"subject": access.subject, "attributes": access.attributes, "purpose": access.purpose}


@contextmanager
def serving(*arguments: str | Path) -> Iterator[Running]:
    """Run a module that takes `--port`. Its log goes to the null device."""
    port = claim("127.0.0.1", 0)[1]
    command = [sys.executable, "-m", *map(str, arguments), "--port", str(port)]
    with running(command, f"http://127.0.0.1:{port}/healthz", without_settings()) as pid:
        yield Running(f"http://127.0.0.1:{port}", pid)


@contextmanager
def running(command: list[str], health: str, environment: Mapping[str, str]) -> Iterator[int]:
    """The id of a server's process, once it answers at `health`."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet, process_group=0) as process:  # noqa: S603
        try:
            while not _answers(health):
                if process.poll() is not None:
                    raise SystemExit(f"`{' '.join(command)}` stopped")
                time.sleep(0.1)
            yield process.pid
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)  # npm's launcher would not pass it on


def wrk(
    url: str,
    requests: Iterable[tuple[str, Mapping[str, object] | None]],
    folder: Path,
    seconds: int,
    connections: int,
    *,
    keep_alive: bool = True,
) -> Load:
    """Each request is a token and a body. Any answer but a 2xx spoils the run."""
    program = shutil.which("wrk")
    if program is None:
        raise SystemExit("this benchmark needs wrk on the PATH")
    (folder / "wrk.lua").write_text(_SCRIPT)
    (folder / "requests").write_text(
        "".join(f"{token}\t{json.dumps(body) if body else ''}\n" for token, body in requests)
    )
    command = [program, "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", "-s", "wrk.lua", url]
    command += ["--", "requests", *([] if keep_alive else ["close"])]
    printed = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout  # noqa: S603
    rate, p50, p99, errors = map(float, printed.splitlines()[-1].split())
    if errors:
        raise WrongAnswer(f"{errors:.0f} requests to {url} failed")
    return Load(rate, p50, p99)


def _answers(url: str) -> bool:
    try:
        return httpx.get(url, trust_env=False, timeout=60).is_success
    except httpx.TransportError:
        return False
