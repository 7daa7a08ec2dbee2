"""A subject's view of their own values."""

from typing import Annotated, Any, TypedDict

from msgspec import Meta

from pep.access import release
from pep.access.asking import Access
from pep.base import wire
from pep.base.caller import Caller
from pep.vault import Vault


class Exported(TypedDict):
    attributes: wire.Values
    withheld: Annotated[list[str], Meta(description="What their own bits keep them from reading.")]


def read(vault: Vault, caller: Caller) -> tuple[release.Release, dict[str, Any]]:
    """Every value that the catalog's `owner` and their own Bits let them read."""
    with vault.read() as tx:
        everything = tuple(tx.policies.catalog.attributes)
    return release.read(vault, caller, Access(attributes=everything).request(caller))


def export(vault: Vault, caller: Caller) -> Exported:
    granted, values = read(vault, caller)
    return {"attributes": values, "withheld": list(granted.ruling.decision.denied)}
