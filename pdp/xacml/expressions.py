"""Type-checking expressions, and compiling them to closures over a Context."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lxml import etree

from pdp.accents import composed
from pdp.errors import quoted, suggestion
from pdp.xacml import higher_order, limits, logic, lookups, names, temporal, xpath
from pdp.xacml.context import Context
from pdp.xacml.datatypes import DataType
from pdp.xacml.functions import F1
from pdp.xacml.names import short
from pdp.xacml.results import Designator, Indeterminate
from pdp.xacml.scope import Evaluate, Expression, Scope, identifier, name_of
from pdp.xacml.signatures import Contextual, Function, Mistake, Site, bag_of, check_arguments, is_bag, member_of
from pdp.xacml.xml_requests import is_true, value_of

# Stands in for an expression whose mistake has been reported, so that one mistake gives one message.
BROKEN = Expression("", bool)

_CATEGORIES_2 = {f"{name}AttributeDesignator": uri for name, uri in names.CATEGORIES.items()}
_TOO_DEEP = f"the expression is nested more than {limits.EXPRESSION_DEPTH} deep, counting variables"


def _failure(function: Function, error: Exception) -> Indeterminate:
    return Indeterminate(f"{short(function.id)}: {error}")


def _apply(function: Function, arguments: Sequence[Evaluate]) -> Evaluate:
    """Nearly every call has one or two arguments, so those are spared building a list."""
    call, count = function.call, len(arguments)
    first, second = [*arguments, bool, bool][:2]

    def evaluate(context: Context) -> Any:
        try:
            if count == 2:
                return call(first(context), second(context))
            if count == 1:
                return call(first(context))
            return call(*[argument(context) for argument in arguments])
        except (ValueError, ArithmeticError) as error:
            raise _failure(function, error) from None

    return evaluate


def _n_of(arguments: Sequence[Evaluate]) -> Evaluate:
    needed, *tests = arguments
    return lambda context: logic.at_least(needed(context), lambda test: test(context), tests)


_LAZY: dict[str, Callable[[Sequence[Evaluate]], Evaluate]] = {
    F1 + "and": logic.conjunction,
    F1 + "or": logic.disjunction,
    F1 + "n-of": _n_of,
}


class Expressions:
    """Compiles the expressions of one Policy or PolicySet."""

    def __init__(self, scope: Scope, definitions: Sequence[etree._Element] = ()) -> None:
        self.scope = scope
        self._definitions: dict[str, etree._Element] = {}
        self._variables: dict[str, Expression] = {}
        self._open: list[str] = []
        self._depth = 0
        for definition in definitions:
            name = definition.get("VariableId", "")
            if self._definitions.setdefault(name, definition) is not definition:
                scope.report(definition, Mistake(f"the variable {quoted(name)} is defined twice", "rename one"))
        self.variables_size = sum(self._variable(name).size for name in self._definitions)

    def compile(self, element: etree._Element) -> Expression:
        self._depth += 1
        try:
            if self._depth <= limits.EXPRESSION_DEPTH:
                expression = _COMPILERS.get(name_of(element), Expressions._designator)(self, element)
                if expression.height <= limits.EXPRESSION_DEPTH:
                    return expression
            raise Mistake(_TOO_DEEP, "simplify it")
        except ValueError as error:
            self.scope.report(element, error)
            return BROKEN
        finally:
            self._depth -= 1

    def compile_condition(self, element: etree._Element) -> Expression:
        """Serialized, it holds the namespaces in scope. Only a variable could mean something else in another policy."""
        inside = element if self.scope.version == 1 else element[0]
        if self._definitions:
            return self.compile(inside)
        known, written = self.scope.vocabulary.compiled, (etree.tostring(inside), self.scope.xpath_version)
        expression = known.get(written) or self.compile(inside)
        if expression is not BROKEN:
            known[written] = expression
        return expression

    def data_type(self, element: etree._Element) -> DataType:
        vocabulary, name = self.scope.vocabulary, identifier(element, "DataType")
        if name not in vocabulary.kinds:
            raise vocabulary.unknown("data type", name, [kind.id for kind in vocabulary.kinds.values()])
        return vocabulary.kinds[name]

    def function(self, name: str) -> Function:
        vocabulary = self.scope.vocabulary
        if name in vocabulary.functions:
            return vocabulary.functions[name]
        if name in higher_order.IDS:
            raise Mistake(f"{short(name)} cannot be used here", "call it with an Apply")
        raise vocabulary.unknown("function", name, [*vocabulary.functions, *higher_order.IDS])

    def bind(self, function: Function, arguments: Sequence[Expression], element: etree._Element) -> Callable[..., Any]:
        """Return what takes the context and the arguments' values, and fails only with Indeterminate."""
        call, contextual = function.call, isinstance(function, Contextual)
        if contextual:
            for argument in arguments:
                if isinstance(argument.literal, xpath.XPathExpression):
                    xpath.check(argument.literal)
            scope, vocabulary = self.scope, self.scope.vocabulary

            def note(pattern: str) -> None:
                vocabulary.patterns.append((pattern, scope.file, element.sourceline))

            namespaces = xpath.namespaces_of(element)
            call = call(Site(arguments[0].literal, namespaces, scope.xpath_version, vocabulary.as_balana, note))

        def bound(context: Context, *values: Any) -> Any:
            try:
                return call(context, *values) if contextual else call(*values)
            except (ValueError, ArithmeticError) as error:
                raise _failure(function, error) from None

        return bound

    def _literal(self, element: etree._Element) -> Expression:
        kind = self.data_type(element)
        value = value_of(element, kind, self.scope.xpath_version)
        if isinstance(value, xpath.XPathExpression):
            value = replace(value, borrows=self.scope.vocabulary.as_balana)
        return self._placed(Expression(kind.id, lambda _: value, value))

    def _placed(self, expression: Expression) -> Expression:
        """Put values that have no zone into the PDP's. A time has no day, so it takes the offset that is in force."""
        zone, kind, evaluate = self.scope.vocabulary.zone, member_of(expression.type), expression.evaluate
        if zone is None or kind not in (names.TIME, names.DATE, names.DATE_TIME):
            return expression
        many = is_bag(expression.type)

        def placed(context: Context) -> Any:
            found, here = evaluate(context), context.now.tzinfo if kind == names.TIME else zone
            return [temporal.placed(one, here) for one in found] if many else temporal.placed(found, here)

        return expression._replace(evaluate=placed, literal=None)

    def _designator(self, element: etree._Element) -> Expression:
        known, written = self.scope.vocabulary.compiled, (name_of(element), self.scope.version, *element.items())
        if (expression := known.get(written)) is None:
            expression = known[written] = self._placed(self._new_designator(element))
        return expression

    def _new_designator(self, element: etree._Element) -> Expression:
        if self.scope.version == 3:
            category = identifier(element, "Category")
        else:
            category = _CATEGORIES_2.get(name_of(element)) or identifier(
                element, "SubjectCategory", names.ACCESS_SUBJECT
            )
        kind, issuer = self.data_type(element).id, element.get("Issuer")
        wanted = Designator(category, identifier(element, "AttributeId"), kind, issuer and composed(issuer))
        key, fetchers = (wanted, is_true(element.get("MustBePresent"))), self.scope.vocabulary.fetchers
        if key not in fetchers:
            fetchers[key] = lookups.designator(*key)
        return Expression(bag_of(kind), fetchers[key], None, wanted)

    def _selector(self, element: etree._Element) -> Expression:
        kind = self.data_type(element)
        path = identifier(element, "Path" if self.scope.version == 3 else "RequestContextPath")
        category, namespaces = identifier(element, "Category"), xpath.namespaces_of(element)
        borrows = self.scope.vocabulary.as_balana
        expression = xpath.XPathExpression(path, category, namespaces, self.scope.xpath_version, borrows)
        xpath.check(expression)
        if self.scope.version == 3:
            find = lookups.in_content(expression, identifier(element, "ContextSelectorId") or None)
        else:
            find = lookups.in_request(expression)
        fetch = lookups.selector(find, path, kind, is_true(element.get("MustBePresent")))
        return self._placed(Expression(bag_of(kind.id), fetch))

    def _reference(self, element: etree._Element) -> Expression:
        name = element.get("VariableId", "")
        if name not in self._definitions:
            hint = suggestion(name, self._definitions) or "define it in this Policy"
            raise Mistake(f"the variable {quoted(name)} is not defined", hint)
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise Mistake(f"the variable {quoted(name)} is circular: {circle}", "define one of them without the others")
        variable = self._variable(name)
        if variable is BROKEN or variable.literal is not None:
            return variable
        compute = variable.evaluate
        return Expression(variable.type, lambda context: context.once(compute, compute), height=variable.height + 1)

    def _variable(self, name: str) -> Expression:
        if name not in self._variables:
            self._open.append(name)
            self._variables[name] = self.compile(self._definitions[name][0])
            self._open.pop()
        return self._variables[name]

    def _stray_function(self, element: etree._Element) -> Expression:
        raise Mistake("a Function can only be the first argument of any-of, map and their kin", "use an Apply")

    def _application(self, element: etree._Element) -> Expression:
        name = identifier(element, "FunctionId")
        parts = [child for child in element[:] if name_of(child) != "Description"]
        applies = name in higher_order.IDS
        has_function = bool(parts) and name_of(parts[0]) == "Function"
        if applies and not has_function:
            raise Mistake(f"the first argument of {short(name)} must be a Function", "add one")
        arguments = [self.compile(part) for part in parts[has_function:]]
        function = self.function(identifier(parts[0], "FunctionId") if applies else name)
        if has_function and not applies:
            return self.compile(parts[0])
        given, evaluators, size, height = [], [], 1, 0
        for argument in arguments:
            if argument is BROKEN:
                return BROKEN
            given.append(argument.type)
            evaluators.append(argument.evaluate)
            size += argument.size
            height = max(height, argument.height)
        if applies:
            returns = higher_order.result_type(name, function, given)
            call = higher_order.bind(name, self.bind(function, arguments, element), given)
            evaluate: Evaluate = functools.partial(_with_context, call, evaluators)
        else:
            check_arguments(function, given)
            returns = function.returns
            if isinstance(function, Contextual):
                evaluate = functools.partial(_with_context, self.bind(function, arguments, element), evaluators)
            else:
                evaluate = _LAZY[name](evaluators) if name in _LAZY else _apply(function, evaluators)
        return self._placed(Expression(returns, evaluate, None, None, size, height + 1))


def _with_context(call: Callable[..., Any], arguments: Sequence[Evaluate], context: Context) -> Any:
    return call(context, *[argument(context) for argument in arguments])


# The schemas leave only the designators, which have five names between the versions.
_COMPILERS: dict[str, Callable[[Expressions, etree._Element], Expression]] = {
    "Apply": Expressions._application,
    "Condition": Expressions._application,  # in XACML 1.0 it is itself a call
    "AttributeValue": Expressions._literal,
    "AttributeAssignment": Expressions._literal,
    "AttributeSelector": Expressions._selector,
    "VariableReference": Expressions._reference,
    "Function": Expressions._stray_function,
}
