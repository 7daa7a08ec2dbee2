"""The largest file, in and out of `sayso serve` on SQLite: how far the server's and the client's memory grow.

Each process first handles a small file, so that its code is loaded. Growth is its peak resident memory afterwards, less
its resident memory before. The server's peak covers the upload, both ways of download, an export and a re-encryption.
"""

import hashlib
import io
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import httpx
import sqlalchemy as sa

from bench.rows import Row, WrongAnswer
from bench.serving import peaks_mb, serving
from pdp.xpacml import load_policies
from pep import Client
from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.database import tables
from pep.demo.hospital import EXAMPLES
from pep.operations.setup import initialize
from pep.records import registration
from pep.settings.preparing import prepare
from pep.store.tables import chunks
from pep.vault import Vault

_MIB = 1024 * 1024
_ACCESS = {"subject": "ann", "attribute": "scan", "purpose": "care"}


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch:
        home = prepare(Path(scratch, "home"), {"sweep_seconds": 1})
        initialize(home, load_policies(EXAMPLES / "practice"), operator())
        with Vault(home) as vault, serving("pep", "serve", "--home", home.folder) as server:
            registration.register(vault, operator(), "ann", {}, None)
            yield from _against(vault, server.url, server.pid, Path(scratch))


def _against(vault: Vault, url: str, pid: int, folder: Path) -> Iterator[Row]:
    doctor = tokens.issue(vault, operator(), Role.SERVICE, "dr-ames", seconds=3600, groups=("doctor",))[0]
    ann = tokens.issue(vault, operator(), Role.SUBJECT, "ann", seconds=3600)[0]
    size, scan, copy = vault.settings.max_file_bytes, folder / "scan", folder / "copy"
    with scan.open("wb") as file:
        file.writelines(os.urandom(_MIB) for _ in range(size // _MIB))

    with Client(url, doctor, timeout=120) as client:
        client.write_file("ann", "scan", io.BytesIO(b"small"), purpose="care")
        client.read_file("ann", "scan", io.BytesIO(), purpose="care")
        servers = {one: _reset_peak(one) for one in peaks_mb(pid)}
        ours = _reset_peak(os.getpid())
        with scan.open("rb") as file:
            up = _seconds(lambda: client.write_file("ann", "scan", file, purpose="care"))
        with copy.open("wb") as file:
            down = _seconds(lambda: client.read_file("ann", "scan", file, purpose="care"))
        grown = peaks_mb(os.getpid())[os.getpid()] - ours
    _compare(scan, copy)
    _save(copy, "POST", f"{url}/v1/files/read", doctor, _ACCESS)
    _compare(scan, copy)
    _save(copy, "GET", f"{url}/v1/me/export", ann)
    if copy.stat().st_size < size * 4 // 3:
        raise WrongAnswer("the export lacks the file")
    anew = _seconds(lambda: _reencrypt(vault))

    peaks = peaks_mb(pid)
    title = f"A file of {size // _MIB} MiB"
    yield Row(f"{title}: the server grows by", f"{sum(peaks[one] - mb for one, mb in servers.items()):.0f} MiB")
    yield Row(f"{title}: the client grows by", f"{grown:.0f} MiB")
    times = f"`write_file` {up:.1f} s, `read_file` {down:.1f} s"
    yield Row(title, f"{times}, re-encryption {anew:.1f} s")


def _reset_peak(pid: int) -> float:
    """Returns the resident memory now."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _save(path: Path, method: str, url: str, token: str, body: object = None) -> None:
    """It stalls at first, as a slow caller does, to show whether the server runs ahead."""
    headers = {"Authorization": f"Bearer {token}"}
    with httpx.stream(method, url, json=body, headers=headers, timeout=120, trust_env=False) as answer:
        time.sleep(2)
        with path.open("wb") as file:
            file.writelines(answer.raise_for_status().iter_bytes())


def _compare(*paths: Path) -> None:
    digests = set()
    for path in paths:
        with path.open("rb") as file:
            digests.add(hashlib.file_digest(file, "sha256").digest())
    if len(digests) != 1:
        raise WrongAnswer("the file came out changed")


def _reencrypt(vault: Vault) -> None:
    """Have the ticket run out now, and wait until the server has deleted the old chunks."""
    with vault.write() as tx:
        old = tx.connection.scalar(sa.select(tables.pointers.c.cell))
        tx.connection.execute(tables.pointers.update().values(stale_at=0, held_until=0))
    for _ in range(3000):
        with vault.store.database.read() as connection:
            if not connection.scalar(sa.select(sa.func.count()).where(chunks.c.cell == old)):
                return
        time.sleep(0.1)
    raise WrongAnswer("the file was not re-encrypted")
