"""Reads Identities."""

from pdp.xpacml.catalog import Catalog
from pdp.xpacml.model import Identity
from pdp.xpacml.reading import conditions
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.links import by_name, in_order
from pdp.xpacml.reading.node import open_root, shape

SHAPE = shape("timezone?", {"Identity": shape("name user group above?", conditions.SHAPES)})


def read_identities(document: Document, catalog: Catalog) -> dict[str, Identity]:
    root = open_root(document, SHAPE)
    zone = root.parsed("timezone", conditions.parse_zone) or catalog.timezone
    nodes = by_name(root.children())
    identities = {
        name: Identity(
            name,
            node.name("user") or "",
            node.names("group", "group", catalog.groups),
            node.names("above", "identity", nodes),
            conditions.read_conditions(node, catalog, zone),
            document.source,
            node.line,
        )
        for name, node in nodes.items()
    }
    in_order({name: identity.above for name, identity in identities.items()}, nodes, "above")
    document.finish()
    return identities
