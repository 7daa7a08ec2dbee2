"""Adding to a list of 10,000 items against adding to an empty one, and reading another attribute of each person.

Each call is a whole request to the application in this process, on SQLite, in `policies/practice`. The two take turns
call by call, and each add to an empty list has a person of its own. A time is the median of processor time.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from bench.rows import Row, WrongAnswer, microseconds
from pdp.xpacml import load_policies
from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.operations.setup import initialize
from pep.records.registration import Newcomer, register_all
from pep.server.apps import create_app
from pep.settings.preparing import prepare
from pep.vault import Vault

ITEMS, CALLS = 10_000, 300

_PRACTICE = Path(__file__).parent.parent / "policies" / "practice"
_NOTE = "Seen for a cough. Chest clear. To come back in two weeks if it is no better."
_POLICY = '<SubjectPolicy xmlns="urn:sayso:xpacml:1"><Permit read="*" write="*"/></SubjectPolicy>'


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch:
        home = prepare(Path(scratch, "home"), {})
        initialize(home, load_policies(_PRACTICE), operator())
        with Vault(home) as vault:
            yield from _measure(vault)


def _measure(vault: Vault) -> Iterator[Row]:
    people = [Newcomer(f"new-{number}", {"name": "Ann"}) for number in range(CALLS)]
    register_all(vault, operator(), [*people, Newcomer("long", {"name": "Ann", "visits": [_NOTE] * ITEMS})], _POLICY)
    token = tokens.issue(vault, operator(), Role.SERVICE, "bench", seconds=3600, groups=("doctor",))[0]
    http = create_app(vault).test_client()

    def call(path: str, subject: str, body: dict[str, Any], expected: dict[str, Any]) -> float:
        start = time.process_time()
        sent = {"subject": subject, "purpose": "care", **body}
        answer = http.post(path, json=sent, headers={"Authorization": f"Bearer {token}"}).get_json()
        if any(answer.get(member) != right for member, right in expected.items()):
            raise WrongAnswer(f"{path} answered {str(answer)[:200]}")
        return (time.process_time() - start) * 1e6

    for what, path, body, expected in (
        ("read another attribute", "/v1/read", {"attributes": ["name"]}, {"values": {"name": "Ann"}}),
        ("add an item", "/v1/write", {"add": {"visits": _NOTE}}, {"written": True}),
    ):
        pairs = [[call(path, who, body, expected) for who in (one.identifier, "long")] for one in people]
        empty, long = map(median, zip(*pairs, strict=True))
        figure = f"{microseconds(long)} with {ITEMS:,} items, {microseconds(empty)} with none: {long / empty:.2f} times"
        yield Row(what, figure)
    for what, part, count in ("a page of 100", {"limit": 100}, 100), ("the whole list", {}, ITEMS + CALLS):
        spent = call(
            "/v1/read", "long", {"attributes": ["visits"], "items": part}, {"values": {"visits": [_NOTE] * count}}
        )
        yield Row(f"read {what}, once", f"{spent / 1000:,.0f} ms")
