"""`sayso validate` on one file, as a whole process, beside a Python that only imports lxml and click.

The file is one person's policy from workload A, which is checked against the catalog above it and for warnings; or a
XACML set of one policy from workload B. The time is the process's CPU time, with bytecode already cached.
"""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import consent, resources
from bench.rows import Row
from bench.timing import Times

_ROUNDS = 15


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        person = next((consent.write_folder(Path(scratch, "folder"), 1) / "subjects").iterdir())
        xacml = Path(scratch, "records.xml")
        xacml.write_bytes(resources.xacml_policy_set(1))
        files = {"a person's policy": person, "a XACML policy": xacml}
        sayso = str(Path(sys.executable).with_name("sayso"))
        commands = {name: [sayso, "validate", str(path)] for name, path in files.items()}
        commands["floor"] = [sys.executable, "-c", "import lxml.etree, click"]
        rounds = [{name: _milliseconds(command) for name, command in commands.items()} for _ in range(1 + _ROUNDS)]
    times = Times({name: [one[name] for one in rounds[1:]] for name in commands})
    for name in files:
        ratio = times.ratio(name, "floor")
        figure = f"{times[name]:.0f} ms: {ratio:.2f} times the {times['floor']:.0f} ms of importing lxml and click"
        yield Row(f"`sayso validate`, {name}", figure)


def _milliseconds(command: Sequence[str]) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    before = spent()
    subprocess.run(command, check=True, capture_output=True, env=environment)  # noqa: S603
    return (spent() - before) * 1000
