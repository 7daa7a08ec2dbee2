"""A typed value has one spelling, in which it is stored and searched for."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pdp.errors import RequestError
from pdp.xpacml import Policies
from pdp.xpacml.catalog import TYPES
from pdp.xpacml.own_types import TYPES_FILE
from pdp.xpacml.values import canonical
from pep.base.errors import InvalidInput


def checked(policies: Policies, accepted: Mapping[str, Any]) -> dict[str, Any]:
    """Raises InvalidInput, which says what was expected and never holds the value."""
    attributes = policies.catalog.attributes
    try:
        return {
            name: value if attributes[name].type == "file" else canonical(policies, attributes[name], value)
            for name, value in accepted.items()
        }
    except RequestError as error:
        raise InvalidInput(str(error)) from None


def if_it_fits(policies: Policies, attribute: str, value: Any) -> Any:
    """One that was stored before its attribute had this type may not."""
    with suppress(RequestError):
        return canonical(policies, attribute, value)
    return value


def retyped(old: Policies, new: Policies) -> list[str]:
    """The attributes, by their old names, whose values the new folder may spell otherwise or refuse."""

    def reading(policies: Policies, name: str) -> object:
        attribute = policies.catalog.attributes.get(policies.catalog.current("attribute", name))
        kind = attribute.type if attribute else None
        return (
            kind,
            kind == "phone" and policies.catalog.region,
            kind not in (None, *TYPES) and policies.documents[TYPES_FILE],
        )

    return [name for name in old.catalog.attributes if reading(old, name) != reading(new, name)]
