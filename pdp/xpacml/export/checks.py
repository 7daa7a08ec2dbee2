"""Rules that refuse a request which the privacy engine would call an error, or the export could get wrong."""

from collections.abc import Collection, Iterator

from pdp.xacml.names import short
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.conditions import Condition, Hours, Network
from pdp.xpacml.export import clock, networks
from pdp.xpacml.export.expressions import (
    FALSE,
    Expression,
    among,
    any_of,
    call,
    every,
    holds,
    is_true,
    negation,
    size,
    some,
    within,
)
from pdp.xpacml.export.writing import Step, refusal
from pdp.xpacml.index import ACTIONS
from pdp.xpacml.terms import RECIPIENTS, RETENTION_WORDS
from pdp.xpacml.xacml import mapping
from pdp.xpacml.xacml.layer import XacmlLayer

_NEVER_EMPTY = (mapping.EVERY_NAME, mapping.REVEALS, mapping.PURPOSE_WITHIN, mapping.PURPOSE_RELATED, mapping.WEEKDAY)


def of_every_request(catalog: Catalog) -> Iterator[Step]:
    word, days = mapping.RETENTION, mapping.RETENTION_DAYS
    attributes = [*catalog.attributes, *catalog.renamed.get("attribute", ())]
    purposes = [*catalog.purposes, *catalog.renamed.get("purpose", ())]
    single = (mapping.PERSON, mapping.OWNER, mapping.MAY_OVERRIDE, mapping.IDENTITY, mapping.ADDRESS, mapping.PLACE)
    return _needing(
        {
            "one known attribute": every(holds(mapping.ATTRIBUTE, 1), within(mapping.ATTRIBUTE, attributes)),
            "one action, read or write": every(holds(mapping.ACTION_ID, 1), within(mapping.ACTION_ID, ACTIONS)),
            "one user and one purpose, or the owner": some(
                is_true(mapping.OWNER), every(holds(mapping.USER, 1), holds(mapping.PURPOSE, 1))
            ),
            "a known purpose": within(mapping.PURPOSE, purposes),
            "known recipients": within(mapping.RECIPIENT, RECIPIENTS),
            "at most one retention, and a known one": every(
                _at_most(call("integer-add", size(word), size(days)), 1),
                within(word, RETENTION_WORDS),
                negation(any_of("integer-greater-than", 0, days)),
            ),
            "an identity for act-as": _at_most(size(mapping.ACT_AS), size(mapping.IDENTITY)),
            **{f"at most one {short(bag.id)}": _at_most(size(bag), 1) for bag in single},
        }
    )


def of_conditions(conditions: Collection[Condition]) -> Iterator[Step]:
    zones = {one.zone for one in conditions if isinstance(one, Hours)}
    needs = {f"a time in the years {clock.FIRST_YEAR} to {clock.LAST_YEAR}": clock.covered(zones)}
    if any(isinstance(one, Network) for one in conditions):
        needs["the address written in full"] = networks.well_written()
    return _needing(needs)


def of_layer(layer: XacmlLayer, catalog: Catalog) -> Iterator[Step]:
    """A XACML layer is copied as it is, so the request must bring what the privacy engine would work out for it."""
    bags = [mapping.ACTING_NAME, *(bag for bag in _NEVER_EMPTY if bag in layer.reads)]
    needs = {short(bag.id): negation(holds(bag, 0)) for bag in bags}
    for bag in filter(mapping.KINDS.__contains__, layer.reads):
        needs[f"current names in {short(bag.id)}"] = negation(among(bag, catalog.renamed.get(mapping.KINDS[bag], ())))
    return _needing(needs)


def _at_most(count: Expression, most: Expression | int) -> Expression:
    return call("integer-less-than-or-equal", count, most)


def _needing(needs: dict[str, Expression]) -> Iterator[Step]:
    for what, test in needs.items():
        if (lacking := negation(test)) is not FALSE:
            yield refusal("request", f"a request needs {what}", lacking)
