"""And, or and n-of (A.3.5). A failure counts only if the answer depends on it, as in a Target."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from pdp.xacml.results import Indeterminate

T = TypeVar("T")


def some(test: Callable[[T], Any], items: Iterable[T]) -> bool:
    failure = None
    for item in items:
        try:
            if test(item):
                return True
        except Indeterminate as error:
            failure = failure or error
    if failure:
        raise failure
    return False


def every(test: Callable[[T], Any], items: Iterable[T]) -> bool:
    return not some(lambda item: not test(item), items)


def at_least(needed: int, test: Callable[[T], Any], items: Sequence[T]) -> bool:
    if not 0 <= needed <= len(items):
        raise Indeterminate(f"n-of cannot find that many true arguments among {len(items)}")
    found, possible, failure = 0, len(items), None
    for item in items:
        if found >= needed or possible < needed:
            break
        try:
            if test(item):
                found += 1
            else:
                possible -= 1
        except Indeterminate as error:
            failure = failure or error
    if failure and found < needed <= possible:
        raise failure
    return found >= needed


def disjunction(tests: Sequence[Callable[[T], Any]]) -> Callable[[T], Any]:
    return _settled_by(True, tests)


def conjunction(tests: Sequence[Callable[[T], Any]]) -> Callable[[T], Any]:
    return _settled_by(False, tests)


def _settled_by(answer: bool, tests: Sequence[Callable[[T], Any]]) -> Callable[[T], Any]:
    if len(tests) == 1:
        return tests[0]

    def evaluate(context: T) -> Any:
        failure = None
        for test in tests:
            try:
                if test(context) is answer:
                    return answer
            except Indeterminate as error:
                failure = failure or error
        if failure:
            raise failure
        return not answer

    return evaluate
