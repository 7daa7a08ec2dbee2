"""Finds the policy folder that a single file belongs to, and as much of that folder as can be read."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from pdp.errors import PolicyError, Problem
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.folder import read
from pdp.xpacml.model import Policy
from pdp.xpacml.policies import read_layer
from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.identities import read_identities

CATALOG = "catalog.xml"
FOLDER_ROOTS = {"subjects": "SubjectPolicy", "presets": "SubjectPolicy", "services": "ServicePolicy"}

_T = TypeVar("_T")


def nearest(path: Path) -> Path | None:
    """The folder with the catalog beside or above a file."""
    # The path as it was typed comes first, so that messages name the catalog in the same way.
    typed = () if ".." in path.parts else path.parents
    folders = (*typed, *path.parent.resolve().joinpath(path.name).parents)
    return next(
        (one for one in folders if one.name not in ("subjects", "services") and (one / CATALOG).is_file()), None
    )


def no_catalog(path: Path) -> PolicyError:
    hint = "name the folder that holds it with --policies"
    return PolicyError([Problem(str(path), None, f"there is no {CATALOG} beside or above it", hint)])


def surroundings(folder: Path) -> Side:
    """Raises PolicyError for the catalog alone. A layer that is missing, invalid or XACML is left out."""
    catalog = read_catalog(Document(read(folder / CATALOG), str(folder / CATALOG), "Catalog"), None)

    def attempt(name: str, reader: Callable[[bytes, str], _T]) -> _T | None:
        with suppress(PolicyError):
            return reader(read(folder / name), str(folder / name))
        return None

    def layer(name: str, kind: str) -> Policy | None:
        policy = attempt(name, lambda data, source: read_layer(data, source, kind, catalog))
        return policy if isinstance(policy, Policy) else None

    completed = attempt("identities.xml", lambda *file: read_identities(Document(*file, "Identities"), catalog))
    catalog, identities = completed or (catalog, {})
    layers = layer("regulation.xml", "Regulation"), layer("organization.xml", "OrganizationPolicy")
    return Side(catalog, identities, *layers)
