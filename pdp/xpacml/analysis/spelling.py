"""The names that requests may use, where two catalogs do not call everything the same."""

from collections.abc import Collection, Sequence

from pdp.xpacml.catalog import Catalog, Kind


def spellings(catalogs: Sequence[Catalog], kind: Kind) -> list[str]:
    """One name for each way of being understood by all the catalogs, oldest first.

    A thing that was renamed goes by its old name, which every catalog knows, and is not counted again as a new one.
    """
    first = catalogs[0]
    known = {*first.declared(kind), *first.renamed.get(kind, ())}
    every = [name for catalog in catalogs for name in catalog.declared(kind)]
    every += [name for catalog in catalogs for name in catalog.renamed.get(kind, ())]
    kinds: dict[tuple[str, ...], str] = {}
    for written in every:
        name = as_known(catalogs[-1], kind, written, known)
        kinds.setdefault(tuple(catalog.current(kind, name) for catalog in catalogs), name)
    return list(kinds.values())


def as_known(catalog: Catalog, kind: Kind, name: str, known: Collection[str]) -> str:
    """The name, or else an earlier one of the same thing that is `known`."""
    return name if name in known else next((old for old in catalog.earlier(kind, name) if old in known), name)
