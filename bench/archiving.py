"""A log of a million decisions of workload A, over a year: an auditor's first pages, then archiving under traffic.

It is on SQLite, unless SAYSO_KEYS_DATABASE names an empty PostgreSQL database. The queries go to `sayso serve`, and so
does one decision after another while `sayso audit archive` moves all million out.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import httpx

from bench import consent
from bench.log import asking, register, size
from bench.rows import Row, WrongAnswer
from bench.serving import access_json, new_vault, serving
from pep.access import ruling
from pep.audit import log
from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.settings import Home
from pep.vault import Vault

ENTRIES = 1_000_000
PEOPLE = 2_000

_EMPLOYEES = 200
_DISTINCT = 20_000  # decisions, which are logged again and again
_AT_ONCE = 250
_YEAR = 365 * 86400


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch:
        folder, began = Path(scratch), time.time() - _YEAR
        now = [began]
        home, services = new_vault(folder / "home")
        with Vault(home, lambda: now[0]) as vault:
            register(vault, PEOPLE)
            _fill(vault, now)
            full = size(vault)
        with Vault(home) as vault:
            auditor = tokens.issue(vault, operator(), Role.AUDITOR, "auditor", seconds=86400)[0]
        (folder / "checkpoint").write_text(_sayso(home, "audit", "checkpoint"))
        with (
            serving("pep", "serve", "--home", home.folder) as server,
            httpx.Client(trust_env=False, timeout=120) as http,
        ):
            http.base_url = httpx.URL(server.url)
            month = {name: _time(began + days * 86400) for name, days in (("from", 60), ("until", 90))}
            for what, asked in {
                "person": {"subject": consent.subject(7)},
                "requester": {"requester": "employee-7"},
                "requester and month": {"requester": "employee-8", **month},
            }.items():
                seconds, answer = _post(http, "/v1/audit/query", auditor, asked)
                if len(answer.json()["entries"]) != 100:
                    raise WrongAnswer(f"the page by {what} is not full")
                yield Row(f"A first page by {what}, among {ENTRIES:,} entries", f"{seconds * 1000:.0f} ms")

            with ThreadPoolExecutor(1) as pool:
                start, accesses, waits = time.perf_counter(), consent.accesses(PEOPLE, 1), []
                moving = pool.submit(_sayso, home, "audit", "archive", folder / "old", "--before", _time(time.time()))
                while not moving.done():
                    one = next(accesses)
                    waits.append(_post(http, "/v1/decide", services[one.group], access_json(one))[0])
                    time.sleep(0.02)
                moving.result()
        waits.sort()
        figure = f"{time.perf_counter() - start:.0f} s, into {(folder / 'old').stat().st_size / 1e6:.0f} MB"
        yield Row("Archiving them", figure)
        figure = f"p50 {waits[len(waits) // 2] * 1000:.0f} ms, the longest {waits[-1] * 1000:.0f} ms; none failed"
        yield Row(f"{len(waits):,} decisions meanwhile", figure)
        with Vault(home) as vault:
            yield Row("The log in the database", f"{full / 1e6:.0f} MB before, {size(vault) / 1e6:.0f} MB after")
        start = time.perf_counter()
        said = _sayso(home, "audit", "verify", "--archive", folder / "old", "--checkpoint", folder / "checkpoint")
        if int(said.split()[4].replace(",", "")) < ENTRIES + len(waits):
            raise WrongAnswer(f"entries are missing: {said}")
        yield Row("Verifying both, against an earlier checkpoint", f"{time.perf_counter() - start:.0f} s")


def _fill(vault: Vault, now: list[float]) -> None:
    with vault.write() as tx:
        some = enumerate(islice(consent.accesses(PEOPLE), _DISTINCT))
        made = [ruling.rule(tx, *asking(one, f"employee-{n % _EMPLOYEES}")).entry("decision") for n, one in some]
    for done in range(0, ENTRIES, _AT_ONCE):
        now[0] += 0.99 * _YEAR * _AT_ONCE / ENTRIES
        with vault.write() as tx:
            log.append(tx, made[done % _DISTINCT :][:_AT_ONCE])


def _post(http: httpx.Client, route: str, token: str, body: object) -> tuple[float, httpx.Response]:
    start = time.perf_counter()
    answer = http.post(route, json=body, headers={"Authorization": f"Bearer {token}"})
    if not answer.is_success:
        raise WrongAnswer(f"{route} answered {answer.status_code}")
    return time.perf_counter() - start, answer


def _sayso(home: Home, *arguments: str | Path) -> str:
    command = [sys.executable, "-m", "pep", *map(str, arguments), "--home", str(home.folder)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)  # noqa: S603
    if done.returncode:
        raise WrongAnswer(done.stdout + done.stderr)
    return done.stdout


def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
