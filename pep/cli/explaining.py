"""An explanation as a person reads it. click drops the colors when the output is not a terminal."""

from collections.abc import Iterator, Mapping, Sequence

import click

from pdp.errors import printable, quoted
from pdp.xpacml import Explanation
from pdp.xpacml.near_misses import NearMiss

_COLORS = {"permit": "green", "ask": "yellow", "deny": "red"}


def explanation_lines(explanation: Explanation, misses: Mapping[str, Sequence[NearMiss]]) -> Iterator[str]:
    for name, verdicts in explanation.verdicts.items():
        deciding = explanation.deciding(name)
        yield f"{click.style(name, bold=True)}: {click.style(deciding.outcome, fg=_COLORS[deciding.outcome])}"
        for verdict in verdicts:
            # Of a refusal, every layer that would have to change; of a grant, every rule that it rests on.
            if verdict is deciding or (verdict.outcome == "deny" if deciding.outcome == "deny" else verdict.rule):
                place = f" ({_place(verdict.file, verdict.line, verdict.rule)})" if verdict.file else ""
                yield f"  {verdict.layer}: {printable(verdict.reason, 500)}{place}"
                for miss in misses[name]:
                    if miss.layer == verdict.layer:
                        yield f"    near miss: {miss.effect} ({_place(miss.file, miss.line, miss.rule)})"
                        yield from (f"      {reason}" for reason in miss.reasons)
    if until := explanation.decision.valid_until:
        yield f"valid until {until.isoformat()}"


def _place(file: str, line: int | None, rule: str | None) -> str:
    place = f"{printable(file, 500)}:{line}"
    return place if rule is None or rule == str(line) else f"{place}, {quoted(rule)}"
