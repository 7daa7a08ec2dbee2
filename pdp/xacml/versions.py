"""Policy versions, and the patterns with which references choose among them (5.12, 5.13)."""

import math

from pdp.xacml.signatures import Mistake

Version = tuple[float, ...]


def parse(text: str, wildcard: float = 0) -> Version:
    if len(text) > 200:
        raise Mistake("the version is longer than 200 characters", "shorten it")
    return tuple(wildcard if part in "*+" else int(part) for part in text.strip().split("."))


def _fits(version: Version, pattern: str) -> bool:
    wanted = parse(pattern, math.inf)
    long_enough = len(version) >= len(wanted) if pattern.endswith("+") else len(version) == len(wanted)
    return long_enough and all(part in (number, math.inf) for number, part in zip(version, wanted, strict=False))


def acceptable(version: Version, exact: str | None, earliest: str | None, latest: str | None) -> bool:
    return (
        (exact is None or _fits(version, exact))
        and (earliest is None or version >= parse(earliest))
        and (latest is None or version <= parse(latest, math.inf))
    )
