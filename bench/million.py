"""`sayso import` of a million people with 10 attributes each, on SQLite; then tickets at that size and at 10,000.

It needs about 10 GB in TMPDIR. Everybody gets one policy that permits all, and a smaller import adds a consent each.
Latency is of one connection, about people picked evenly, and the two servers take turns. The small vault's policies all
end up in memory, and the large one's do not.
"""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from statistics import median

from bench import consent
from bench.rows import Row, WrongAnswer, microseconds
from bench.serving import Load, access_json, new_vault, peaks_mb, serving, wrk
from pep.protocol.holder import Holder

SMALL, ANSWERING, LARGE = 10_000, 100_000, 1_000_000

_COLUMNS = consent.ATTRIBUTES[:10]
_ROUNDS = 7
_SECONDS = 6


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch, ExitStack() as running:
        folder = Path(scratch)
        vaults = {people: new_vault(folder / str(people)) for people in (SMALL, LARGE)}
        _import(folder, SMALL)
        rate, megabytes = _import(folder, LARGE)
        figure = f"{rate:,.0f} a second, in {megabytes:.0f} MB"
        yield Row(f"`sayso import` of {LARGE:,} people", figure)
        new_vault(folder / str(ANSWERING))
        rate, megabytes = _import(folder, ANSWERING, "--consent", f"agreed={consent.PURPOSES[0]}")
        yield Row(f"`sayso import --consent` of {ANSWERING:,} people", f"{rate:,.0f} a second, in {megabytes:.0f} MB")

        servers = {n: running.enter_context(serving("pep", "serve", "--home", vaults[n][0].folder)) for n in vaults}
        loads: dict[int, list[Load]] = {people: [] for people in vaults}
        holder = {"holder_key": Holder().public}
        for number in range(_ROUNDS):
            for people, (_, tokens) in vaults.items():
                some = islice(consent.accesses(people, number), 3000 * _SECONDS)
                requests = ((tokens[one.group], access_json(one) | holder) for one in some)
                loads[people].append(wrk(f"{servers[people].url}/v1/tickets", requests, folder, _SECONDS, 1))

        ratio = median(large.p50 / small.p50 for large, small in zip(loads[LARGE], loads[SMALL], strict=True))
        p50, p99 = (microseconds(median(getattr(load, name) for load in loads[LARGE])) for name in ("p50", "p99"))
        figure = f"p50 {p50}, p99 {p99}; {ratio:.2f} times the p50 at {SMALL:,}"
        yield Row(f"`/v1/tickets` at {LARGE:,} people", figure)
        megabytes = max(peaks_mb(servers[LARGE].pid).values())
        yield Row("The server's process at that size", f"{megabytes:.0f} MB")


def _import(folder: Path, people: int, *more: str) -> tuple[float, float]:
    """People a second, of the whole command, and the sum of its processes' peak memory in MB."""
    file, policy = folder / "people.csv", folder / "policy.xml"
    policy.write_text('<SubjectPolicy xmlns="urn:sayso:xpacml:1"><Permit read="*"/></SubjectPolicy>')
    with file.open("w", newline="") as text:
        table = csv.writer(text)
        table.writerow(["number", *_COLUMNS, "agreed"])
        for n in range(people):
            values = islice(consent.values(n).values(), len(_COLUMNS))
            table.writerow([consent.subject(n), *values, "yes" if n % 3 else "no"])
    options = ["--id-column", "number", "--policy", str(policy), "--home", str(folder / str(people))]
    command = [sys.executable, "-m", "pep", "import", str(file), *options, *more]
    start, peaks = time.perf_counter(), {}
    with subprocess.Popen(command, stdout=sys.stderr) as process:  # noqa: S603
        while process.poll() is None:
            with suppress(OSError, IndexError):  # one of them has just ended
                peaks.update(peaks_mb(process.pid))
            time.sleep(0.1)
    if process.returncode:
        raise WrongAnswer("the import failed")
    return people / (time.perf_counter() - start), sum(peaks.values())
