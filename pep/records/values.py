"""Check values against the catalog, and work out the coarser forms that follow from them."""

from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import msgspec

from pdp.accents import composed
from pdp.xpacml import Attribute, Catalog, derive
from pep.base.errors import InvalidInput, TooLarge
from pep.protocol.upload import UPLOAD_PATH
from pep.records.contents import Described

MAX_VALUE_BYTES = 512 * 1024 - 1  # the most that pads to 512 KiB
MAX_VALUE_DEPTH = 32


def accept(catalog: Catalog, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values under the catalog's own names, or InvalidInput."""
    accepted = {}
    for spelled, value in values.items():
        attribute = writable(catalog, spelled)
        if attribute.name in accepted:
            raise InvalidInput(f"attribute `{attribute.name}` is given twice")
        if attribute.type == "file" and not isinstance(value, Described):
            raise InvalidInput(f"`{attribute.name}` is a file, and takes no value; send it with `PUT {UPLOAD_PATH}`")
        check_depth(attribute.name, value)
        accepted[attribute.name] = value
    return accepted


def check_depth(name: str, value: Any) -> None:
    if _deeper_than(value, MAX_VALUE_DEPTH):
        raise InvalidInput(f"the value of `{name}` is nested deeper than {MAX_VALUE_DEPTH}")


def writable(catalog: Catalog, spelled: str, verb: str = "write") -> Attribute:
    known = catalog.attributes
    attribute = known.get(spelled) or known.get(catalog.current("attribute", composed(spelled)))
    if attribute is None:
        near = get_close_matches(spelled[:100], catalog.attributes, 1)
        hint = f"; did you mean `{near[0]}`?" if near else ""
        raise InvalidInput(f"the catalog has no attribute `{spelled[:100]}`{hint}")
    if attribute.by:
        raise InvalidInput(f"`{attribute.name}` is derived from `{attribute.coarsens}`; {verb} that instead")
    return attribute


def encode(catalog: Catalog, values: Mapping[str, Any]) -> dict[str, bytes]:
    """The JSON of each value, and of every form derived from it."""
    complete = dict(values)
    for form in derived_forms(catalog, values):
        try:
            complete[form.name] = coarsen(form, complete[form.coarsens or ""])
        except ValueError as error:
            raise InvalidInput(f"`{form.name}` cannot be derived from `{form.coarsens}`: {error}") from None
    encoded = {name: one if isinstance(one, Described) else msgspec.json.encode(one) for name, one in complete.items()}
    for name, text in encoded.items():
        if len(text) > MAX_VALUE_BYTES:
            raise TooLarge(f"the value of `{name}` takes more than {MAX_VALUE_BYTES:,} bytes of JSON")
    return encoded


def coarsen(form: Attribute, value: Any) -> Any:
    return None if value is None else derive(form.by or "", value)


def derived_forms(catalog: Catalog, sources: Collection[str]) -> Iterator[Attribute]:
    """The attributes derived from these, directly or not; each comes after its own source."""
    forms = [form for form in catalog.attributes.values() if form.by and form.coarsens in sources]
    if forms:
        yield from forms
        yield from derived_forms(catalog, {form.name for form in forms})


def shared_by_cards(catalog: Catalog) -> set[str]:
    """What the person cannot write, and the forms derived from it, is the same on all of their cards."""
    fixed = {name for name, attribute in catalog.attributes.items() if attribute.owner != "modify" and not attribute.by}
    return fixed | {form.name for form in derived_forms(catalog, fixed)}


def _deeper_than(value: Any, depth: int) -> bool:
    if not isinstance(value, (dict, list)):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper_than(item, depth - 1) for item in items)
