"""Entity tags, by which a writer detects a lost update.

A service's tag covers only the attributes that it was permitted, since one over the whole record would tell it
when anything else changed. A subject's covers all of their record.
"""

from collections.abc import Collection, Iterable, Mapping

from pep.base.caller import Caller, Role
from pep.protocol.signing import digest
from pep.records.pointers import Pointer


def of_values(caller: Caller, current: Mapping[str, Pointer], attributes: Iterable[str]) -> str:
    if caller.role is Role.SUBJECT:
        return digest(".".join(_part(current, attribute) for attribute in sorted(current)).encode())[:22]
    return ".".join(_part(current, attribute) for attribute in attributes)


def matches(caller: Caller, current: Mapping[str, Pointer], written: Iterable[str], if_match: Collection[str]) -> bool:
    """A service's tag matches if it covers every attribute written, and none of those has changed."""
    if caller.role is Role.SUBJECT:
        return of_values(caller, current, ()) in if_match
    needed = {_part(current, attribute) for attribute in written}
    return any(needed <= set(tag.split(".")) for tag in if_match)


def _part(current: Mapping[str, Pointer], attribute: str) -> str:
    return current[attribute].revision if attribute in current else digest(attribute.encode())[:8]
