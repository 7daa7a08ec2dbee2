"""Targets (7.6, 7.7). Those of XACML 1.0 and 2.0 have the same three levels under other names."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lxml import etree

from pdp.xacml import logic
from pdp.xacml.context import Context
from pdp.xacml.expressions import BROKEN, Expressions
from pdp.xacml.lookups import Fetch
from pdp.xacml.names import BOOLEAN, short
from pdp.xacml.results import Designator
from pdp.xacml.scope import identifier, name_of
from pdp.xacml.signatures import Mistake, check_arguments, member_of, spoken
from pdp.xacml.xml_requests import is_true, text_of

Test = Callable[[Context], bool]


class Match(NamedTuple):
    """`key` is set when the match is plain equality: it holds just when the bag that is fetched has the value."""

    test: Test
    key: tuple[Fetch, Any] | None
    may_fail: bool
    line: int | None
    function: str
    literal: str
    subject: Designator | str


AnyOf = Sequence[Sequence[Match]]


class Target(NamedTuple):
    """`test` is None when every request matches. A false AnyOf settles the target unless it is `strict`."""

    test: Test | None = None
    any_ofs: Sequence[AnyOf] = ()
    strict: bool = False
    size: int = 0


EVERYTHING = Target()


def compile_target(element: etree._Element | None, expressions: Expressions) -> Target:
    if element is None:
        return EVERYTHING
    any_ofs = [
        [[match for part in all_of[:] if (match := _match(part, expressions))] for all_of in any_of[:]]
        for any_of in element[:]
        if not name_of(any_of[0]).startswith("Any")  # AnySubject and its kin, of XACML 1.0
    ]
    if not any_ofs:
        return EVERYTHING
    tests = [
        logic.disjunction([logic.conjunction([match.test for match in all_of]) for all_of in any_of])
        for any_of in any_ofs
    ]
    matches = [match for any_of in any_ofs for all_of in any_of for match in all_of]
    # In XACML 2.0 (7.6, table 1) a section that is Indeterminate outweighs one that does not match.
    strict = expressions.scope.version < 3 and len(tests) > 1 and any(match.may_fail for match in matches)
    test = functools.partial(_all_evaluated, tests) if strict else logic.conjunction(tests)
    return Target(test, any_ofs, strict, len(matches))


def _all_evaluated(tests: Sequence[Test], context: Context) -> bool:
    return False not in [test(context) for test in tests]


def _match(element: etree._Element, expressions: Expressions) -> Match | None:
    written, lookup = element[:]
    literal, bag = expressions.compile(written), expressions.compile(lookup)
    try:
        function = expressions.function(identifier(element, "MatchId"))
        if literal is BROKEN or bag is BROKEN:
            return None
        check_arguments(function, [literal.type, member_of(bag.type)])
        if function.returns != BOOLEAN:
            raise Mistake(f"{short(function.id)} gives {spoken(function.returns)}", "match with a comparison")
        value, fetch = literal.literal, bag.evaluate
        key = None
        if function.call is operator.eq and value is not None:
            key = (fetch, value) if bag.designator else None

            def test(context: Context) -> bool:
                return value in fetch(context)
        else:
            call = expressions.bind(function, [literal, bag], element)

            def test(context: Context) -> bool:
                members = fetch(context)
                context.budget.spend(len(members))
                return logic.some(functools.partial(call, context, literal.evaluate(context)), members)
    except ValueError as error:
        expressions.scope.report(element, error)
        return None
    may_fail = not key or is_true(lookup.get("MustBePresent")) or expressions.scope.vocabulary.has_providers
    subject = bag.designator or lookup.get("Path") or lookup.get("RequestContextPath", "")
    return Match(test, key, may_fail, element.sourceline, function.id, text_of(written), subject)
