"""Entity tags, by which a writer detects a lost update.

A service's tag covers only the attributes that it was permitted, since one over the whole record would tell it
when anything else changed. A subject's covers all of their record.
"""

from collections.abc import Collection, Iterable, Mapping

from pdp.xpacml import Catalog
from pep.base.caller import Caller, Role
from pep.protocol.signing import digest
from pep.records.pointers import Pointer


def of_values(catalog: Catalog, caller: Caller, current: Mapping[str, Pointer], attributes: Iterable[str]) -> str:
    if caller.role is Role.SUBJECT:
        return digest(".".join(sorted(pointer.revision for pointer in current.values())).encode())[:22]
    return ".".join(_parts(catalog, current, attribute)[0] for attribute in attributes)


def matches(
    catalog: Catalog, caller: Caller, current: Mapping[str, Pointer], written: Iterable[str], if_match: Collection[str]
) -> bool:
    """A service's tag matches if it covers every attribute written, and none of those has changed."""
    if caller.role is Role.SUBJECT:
        return of_values(catalog, caller, current, ()) in if_match
    needed = [_parts(catalog, current, attribute) for attribute in written]
    return any(all(map(set(tag.split(".")).intersection, needed)) for tag in if_match)


def _parts(catalog: Catalog, current: Mapping[str, Pointer], attribute: str) -> list[str]:
    """What stands for the value as it is. For one that is absent, that is any of its names, the current one first."""
    if pointer := current.get(catalog.current("attribute", attribute)):
        return [pointer.revision]
    return [digest(name.encode())[:8] for name in catalog.names("attribute", attribute)]
