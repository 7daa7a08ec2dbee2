"""Reads Identities."""

from dataclasses import replace
from types import MappingProxyType

from pdp.errors import quoted
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.model import Identity
from pdp.xpacml.reading import conditions, texts
from pdp.xpacml.reading.catalog import read_terms
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.links import by_name, earlier_names, in_order
from pdp.xpacml.reading.node import open_root, shape

SHAPE = shape(
    "timezone?",
    {
        "Identity": shape("name was? user group above?", conditions.SHAPES),
        "User": shape("name label? was?", texts.LABEL),
    },
)


def read_identities(document: Document, catalog: Catalog) -> tuple[Catalog, dict[str, Identity]]:
    """With the catalog as the file completes it: its users, and their and the identities' earlier names."""
    root = open_root(document, SHAPE)
    zone = root.parsed("timezone", conditions.parse_zone) or catalog.timezone
    declared = by_name(root.children())
    nodes = {name: node for name, node in declared.items() if node.tag == "Identity"}
    users = read_terms({name: node for name, node in declared.items() if node.tag == "User"})
    if renamed := earlier_names(declared):
        catalog = replace(catalog, renamed=MappingProxyType({**catalog.renamed, "user": renamed}))
    document.renamed = {**catalog.renamed, "identity": renamed}
    for node in nodes.values():
        if (user := node.name("user")) and renamed.get(user) in nodes:
            message = f"{quoted(user)} is a user here, and an earlier name of the identity {quoted(renamed[user])}"
            node.report(message, "an identity cannot take over a user's name; take it out of was", "user")
    identities = {
        name: Identity(
            name,
            node.name("user", "user") or "",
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
    return replace(catalog, users=users), identities
