"""A folder's `cases.jsonl`: requests, and the answers that their author expects."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pdp import jsonlines
from pdp.accents import composed
from pdp.errors import PolicyError, Problem, RequestError, printable, quoted, suggestion
from pdp.xpacml.decision import Decision
from pdp.xpacml.request import Request

_FIELDS = ("name", "request", "expect")
_EXPECTABLE = ("permitted", "ask", "denied", "valid_until")


@dataclass(frozen=True, slots=True)
class Case:
    """`expected` holds only the `stated` parts of a decision."""

    name: str
    file: str
    line: int
    request: Request
    expected: Decision
    stated: tuple[str, ...]

    def differences(self, decision: Decision) -> list[str]:
        """The stated parts that the decision gets wrong. The order of a list does not count."""
        return [part for part in self.stated if _comparable(self.expected, part) != _comparable(decision, part)]


def read_cases(path: Path) -> list[Case]:
    """Raises PolicyError, with the mistake of each bad line."""
    source, cases, problems = str(path), [], []
    try:
        with path.open("rb") as file:
            records = list(jsonlines.read(file, source))
    except OSError as error:
        raise PolicyError([Problem(source, None, f"cannot be read: {error.strerror}")]) from None
    for record in records:
        if record.problem:
            problems.append(record.problem)
            continue
        try:
            cases.append(_case(record.value, source, record.line))
        except RequestError as error:
            problems.append(Problem(source, record.line, str(error)))
    if problems:
        raise PolicyError(problems)
    return cases


def _comparable(decision: Decision, part: str) -> object:
    value = getattr(decision, part)
    return set(value) if isinstance(value, list) else value


def _case(value: object, source: str, line: int) -> Case:
    case = _object(value, "a case", _FIELDS)
    expect = _object(case.get("expect"), "`expect`", _EXPECTABLE)
    if not expect:
        raise RequestError(f"`expect` is empty; give at least one of: {', '.join(_EXPECTABLE)}")
    expected = Decision(_names(expect, "permitted"), _names(expect, "ask"), _denials(expect), _moment(expect))
    name = printable(str(case.get("name") or f"line {line}"), 200)
    return Case(name, source, line, Request.from_json(case.get("request")), expected, tuple(expect))


def _object(value: object, what: str, fields: tuple[str, ...]) -> Mapping[str, object]:
    if not isinstance(value, dict):
        raise RequestError(f"{what} must be a JSON object, with the fields: {', '.join(fields)}")
    for key in value:
        if key not in fields:
            hint = suggestion(key, fields) or f"the fields are: {', '.join(fields)}"
            raise RequestError(f"{quoted(key)} is not a field of {what}; {hint}")
    return value


def _names(expect: Mapping[str, object], part: str) -> list[str]:
    names = expect.get(part, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise RequestError(f"`expect.{part}` must be a list of strings")
    return [composed(name.strip()) for name in names]


def _denials(expect: Mapping[str, object]) -> dict[str, str]:
    denied = expect.get("denied", {})
    if not isinstance(denied, dict) or not all(isinstance(layer, str) for layer in denied.values()):
        raise RequestError('`expect.denied` must map each attribute to a layer, as in {"name": "subject"}')
    return {composed(name.strip()): layer.strip() for name, layer in denied.items()}


def _moment(expect: Mapping[str, object]) -> datetime | None:
    if expect.get("valid_until") is None:
        return None
    try:
        moment = datetime.fromisoformat(str(expect["valid_until"]))
        if moment.tzinfo:
            return moment
    except ValueError:
        pass
    raise RequestError("`expect.valid_until` must be null, or a time such as 2026-03-02T18:00:00+09:00")
