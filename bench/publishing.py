"""`sayso publish` to a million people with 10,000 distinct policies, on SQLite.

Each policy is one of workload A's, with a Deny for the identity `night-desk` and another user. Each person has one
value. The time is that of the whole command. Meanwhile this process keeps taking the write lock, as a server would.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bench import consent
from bench.rows import Row, WrongAnswer
from bench.serving import new_vault
from pdp.xpacml import load_policies
from pep.base.caller import operator
from pep.base.errors import Unavailable
from pep.operations import publishing
from pep.records.registration import Newcomer, register_all
from pep.vault import Vault

PEOPLE, POLICIES = 1_000_000, 10_000

_IDENTITIES = '<Identities xmlns="urn:sayso:xpacml:1"><Identity name="{}" user="ola" group="clerk"/></Identities>'


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch, Vault(new_vault(Path(scratch))[0]) as vault:
        folder = consent.write_folder(Path(scratch, "policies"))
        catalog, identities = folder / "catalog.xml", folder / "identities.xml"
        identities.write_text(_IDENTITIES.format("night-desk"))
        publishing.publish(vault, operator(), load_policies(folder))
        _populate(vault)

        catalog.write_text(catalog.read_text().replace('name="tel"', 'name="mobile" was="tel"'))
        yield Row("an attribute is renamed with `was`", _publish(vault, folder, "as version 3"))
        identities.write_text(_IDENTITIES.format("nights"))
        yield Row("refused, since everybody's no would lapse", _publish(vault, folder, f"a no of {PEOPLE:,} people"))
        accepted = _publish(vault, folder, f"The rules of {PEOPLE:,} people", "--accept-wider")
        yield Row("the same with `--accept-wider`, which tells everybody", accepted)


def _populate(vault: Vault) -> None:
    for number in range(POLICIES):
        no = f'<Deny user="night-desk user-{number}" read="*"/>'
        text = consent.policy(number).replace("</SubjectPolicy>", f"{no}</SubjectPolicy>")
        people = [Newcomer(consent.subject(n), {"tel": str(n)}) for n in range(number, PEOPLE, POLICIES)]
        register_all(vault, operator(), people, text)


def _publish(vault: Vault, folder: Path, expected: str, *flags: str) -> str:
    options = ["--policies", str(folder), "--home", str(vault.home.folder), *flags]
    start = written = time.perf_counter()
    waited, before = 0.0, _processor_seconds()
    with (
        tempfile.TemporaryFile("w+") as said,
        subprocess.Popen([sys.executable, "-m", "pep", "publish", *options], stderr=said) as process,  # noqa: S603
    ):
        while process.poll() is None:
            time.sleep(0.05)
            with suppress(Unavailable), vault.write():
                waited, written = max(waited, time.perf_counter() - written), time.perf_counter()
        ended = time.perf_counter()
        said.seek(0)
        if expected not in (answer := said.read()):
            raise WrongAnswer(f"`sayso publish` said: {answer}")
    worked, waited = _processor_seconds() - before, max(waited, ended - written)
    return f"{ended - start:.0f} s, with {worked:.0f} s on a processor; writers wait up to {waited:.1f} s"


def _processor_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
