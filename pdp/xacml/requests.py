"""A request once it has been read, whatever its format."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pdp.accents import composed
from pdp.errors import RequestError
from pdp.xacml import datatypes
from pdp.xacml.datatypes import DataType
from pdp.xacml.names import CATEGORIES
from pdp.xacml.results import Attribute
from pdp.xacml.xpath import Content

# Keyed as a Designator is: category, attribute id, data type and issuer.
Bags = dict[tuple[str, str, str, str | None], list[Any]]


@dataclass(slots=True)
class Category:
    """One Attributes element. `echoed` holds the attributes that the result repeats."""

    id: str
    label: str | None = None
    content: Content | None = None
    bags: Bags = field(default_factory=dict)
    echoed: list[Attribute] = field(default_factory=list)

    def put(self, attribute_id: str, data_type: str, issuer: str | None, value: object) -> None:
        attribute_id = composed(attribute_id)
        self.bags.setdefault((self.id, attribute_id, data_type, None), []).append(value)
        if issuer is not None:
            self.bags.setdefault((self.id, attribute_id, data_type, composed(issuer)), []).append(value)

    def add(self, attribute: Attribute, kinds: Mapping[str, DataType]) -> None:
        if isinstance(attribute.values, str | bytes):
            raise RequestError(f"the values of {attribute.id} must be a list, even of one")
        kind = data_type(attribute.data_type or datatypes.infer(attribute.values), attribute.id, kinds)
        try:
            values = [datatypes.convert(kind, value) for value in attribute.values]
        except ValueError as error:
            raise RequestError(f"{attribute.id}: {error}") from None
        for value in values:
            self.put(attribute.id, kind.id, attribute.issuer, value)
        if attribute.include_in_result and values:
            self.echoed.append(Attribute(self.id, attribute.id, attribute.values, kind.id, attribute.issuer, True))

    def without(self, ids: Collection[str]) -> "Category":
        bags = {key: bag for key, bag in self.bags.items() if key[1] not in ids}
        return Category(self.id, self.label, self.content, bags, [one for one in self.echoed if one.id not in ids])


@dataclass(slots=True)
class Request:
    """`references` holds the labels that make up each of the MultiRequests; `document` is a whole 2.0 request."""

    categories: list[Category]
    list_policies: bool = False
    combined: bool = False
    references: list[list[str]] | None = None
    document: Content | None = None


def data_type(name: str, attribute_id: str, kinds: Mapping[str, DataType]) -> DataType:
    kind = kinds.get(name) or datatypes.BY_SHORT_NAME.get(name)
    if kind is None:
        # Were it ignored, a misspelt type would hide the attribute from the rule that denies.
        raise RequestError(f"{attribute_id} has the unknown data type {name}")
    return kind


def from_attributes(attributes: Iterable[Attribute], kinds: Mapping[str, DataType]) -> Request:
    categories: dict[str, Category] = {}
    for attribute in attributes:
        name = CATEGORIES.get(attribute.category) or composed(attribute.category)
        if name not in categories:
            categories[name] = Category(name)
        categories[name].add(attribute, kinds)
    return Request(list(categories.values()))
