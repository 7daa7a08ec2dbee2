"""The Multiple Decision Profile: splitting a request into individual ones, and merging their results."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pdp.errors import RequestError
from pdp.xacml import hierarchy, limits, names
from pdp.xacml.datatypes import DataType
from pdp.xacml.hierarchy import Hierarchy
from pdp.xacml.limits import Budget
from pdp.xacml.requests import Category, Request
from pdp.xacml.results import Abandoned, Attribute, Decision, Indeterminate, Result, failed
from pdp.xacml.xpath import XPathExpression

CONTENT_SELECTOR = names.V3 + "content-selector"
# Drafts and the conformance tests spell these differently from the profile.
_SELECTORS = {names.V3 + "profile:multiple:content-selector", names.V3 + "multiple:content-selector"}
_SCOPES = {names.V2 + "resource:scope", names.V1 + "resource:scope", names.V2 + "profile:multiple:scope"}
_MULTIPLYING = _SELECTORS | _SCOPES
_LINEAGE = (hierarchy.PARENT, hierarchy.ANCESTOR, hierarchy.ANCESTOR_OR_SELF)


def _check_count(count: int) -> None:
    if count > limits.DECISIONS:
        raise Abandoned(f"the request asks for more than {limits.DECISIONS:,} decisions")


def _values(category: Category, ids: Collection[str]) -> list[tuple[str, Any]]:
    """Each value of these attributes, with its data type."""
    return [(key[2], value) for key, bag in category.bags.items() if key[1] in ids and key[3] is None for value in bag]


def _issuer(category: Category, ids: Collection[str]) -> str | None:
    return next((key[3] for key in category.bags if key[1] in ids and key[3] is not None), None)


def resource_id(categories: Sequence[Category]) -> str | None:
    values = [pair for one in categories if one.id == names.RESOURCE for pair in _values(one, [names.RESOURCE_ID])]
    return str(values[0][1]) if values else None


def is_single(request: Request) -> bool:
    seen = set()
    for category in request.categories:
        seen.add(category.id)
        for key in category.bags:
            if key[1] in _MULTIPLYING:
                return False
    return request.references is None and len(seen) == len(request.categories)


def _referenced(request: Request) -> list[list[Category]]:
    if request.references is None:
        return [request.categories]
    _check_count(len(request.references))
    labelled: dict[str, Category] = {}
    for category in request.categories:
        if category.label is not None and labelled.setdefault(category.label.strip(), category) is not category:
            raise RequestError(f"two categories have the id {category.label}")
    if not request.references or not all(request.references):
        raise RequestError("MultiRequests refers to nothing")
    try:
        return [[labelled[label] for label in dict.fromkeys(labels)] for labels in request.references]
    except KeyError as error:
        raise RequestError(f"MultiRequests refers to {error.args[0]}, but no category has that id") from None


def _by_selector(category: Category, kinds: Mapping[str, DataType], budget: Budget) -> list[Category]:
    """One for each node of the content that the selector picks."""
    selectors = [value for _, value in _values(category, _SELECTORS)]
    if not selectors:
        return [category]
    selector = selectors[0]
    if len(selectors) > 1 or not isinstance(selector, XPathExpression) or selector.category != category.id:
        raise RequestError("a multiple content-selector must be one xpathExpression on its own category")
    nodes = category.content.nodes(selector, budget) if category.content else []
    if not nodes:
        raise Indeterminate("the multiple content-selector selects nothing")
    _check_count(len(nodes))
    budget.spend(len(nodes) * len(category.bags))
    echoed, issuer = any(one.id in _SELECTORS for one in category.echoed), _issuer(category, _SELECTORS)
    copies = []
    for node in nodes:
        copies.append(category.without({CONTENT_SELECTOR, *_SELECTORS}))
        pointer = XPathExpression(node.path or "/", category.id)
        copies[-1].add(Attribute(category.id, CONTENT_SELECTOR, [pointer], None, issuer, echoed), kinds)
    return copies


def _by_scope(
    category: Category, kinds: Mapping[str, DataType], tree: Hierarchy | None, budget: Budget
) -> list[Category]:
    """One for the resource, and one for each of its children or descendants."""
    scopes = [value for _, value in _values(category, _SCOPES)] if category.id == names.RESOURCE else []
    if scopes in ([], ["Immediate"]):
        return [category]
    if scopes not in (["Children"], ["Descendants"]):
        raise Indeterminate("the scope must be one of Immediate, Children and Descendants")
    if tree is None:
        raise Indeterminate(f"the scope {scopes[0]} needs a resource hierarchy, and this PDP has none")
    ids = _values(category, [names.RESOURCE_ID])
    if len(ids) != 1:
        raise RequestError("a scope needs exactly one resource-id")
    kind, top = ids[0][0], kinds[ids[0][0]].format(ids[0][1])
    below = tree.children.get(top, []) if scopes == ["Children"] else tree.descendants_or_self(top)[1:]
    _check_count(1 + len(below))
    budget.spend(len(below) * len(category.bags))
    echoed = any(one.id == names.RESOURCE_ID for one in category.echoed)
    issuer = _issuer(category, [names.RESOURCE_ID])
    # What the request says is above the resource is above its descendants too.
    above = [(key[2:], bag) for key, bag in category.bags.items() if key[1] in _LINEAGE]
    copies = [category.without(_SCOPES)]
    for node in below:
        copy = category.without({names.RESOURCE_ID, *_SCOPES, *_LINEAGE})
        copy.add(Attribute(category.id, names.RESOURCE_ID, [node], kind, issuer, echoed), kinds)
        for name, relatives in tree.relatives(node).items():
            budget.spend(len(relatives) + sum(len(bag) for _, bag in above))
            copy.add(Attribute(category.id, name, relatives, kind), kinds)
            for rest, bag in above if name != hierarchy.PARENT else ():
                copy.bags.setdefault((category.id, name, *rest), []).extend(bag)
        copies.append(copy)
    return copies


def split(
    request: Request, kinds: Mapping[str, DataType], tree: Hierarchy | None, budget: Budget
) -> list[Sequence[Category]]:
    """Return the individual requests. Each has every category at most once."""
    individuals: list[Sequence[Category]] = []
    for categories in _referenced(request):
        choices: dict[str, list[Category]] = {}
        for category in categories:
            budget.spend(1 + len(category.bags))
            options = choices.setdefault(category.id, [])
            for selected in _by_selector(category, kinds, budget):
                options += _by_scope(selected, kinds, tree, budget)
                _check_count(len(options))
        _check_count(len(individuals) + math.prod(map(len, choices.values())))
        for individual in itertools.product(*choices.values()):
            # Each result repeats the echoed attributes, so this bounds the size of the response too.
            budget.spend(sum(1 + len(one.bags) + sum(map(_length, one.echoed)) for one in individual))
            individuals.append(individual)
    return individuals


def _length(attribute: Attribute) -> int:
    names_length = len(attribute.category) + len(attribute.id) + len(attribute.issuer or "")
    return names_length // 16 + sum(5 + len(repr(value)) // 16 for value in attribute.values)


def combined(results: Sequence[Result]) -> Result:
    """The profile's CombinedDecision: all must agree, and none may carry obligations or advice."""
    if any(result.obligations or result.advice for result in results):
        return failed("decisions with obligations or advice cannot be combined")
    if len({result.decision for result in results}) > 1:
        return failed("the decisions differ, so they cannot be combined")
    if results[0].decision is Decision.INDETERMINATE and len(results) > 1:
        return failed("every decision is Indeterminate")
    listed = tuple(dict.fromkeys(place for result in results for place in result.policies or ()))
    return Result(results[0].decision, results[0].status, policies=None if results[0].policies is None else listed)
