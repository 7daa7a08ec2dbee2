"""What the server knows about a caller. None of it comes from a request's body."""

import getpass
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from typing import Any, Literal

Address = IPv4Address | IPv6Address
Power = Literal["see", "decide"]
"""What a delegate may do."""


class Role(StrEnum):
    SERVICE = "service"
    SUBJECT = "subject"
    ADMIN = "admin"
    GATEWAY = "gateway"
    AUDITOR = "auditor"
    REGISTRAR = "registrar"
    OPERATOR = "operator"  # whoever runs a command in the home folder; no credential carries this


STAFF = (Role.ADMIN, Role.REGISTRAR, Role.AUDITOR)


@dataclass(frozen=True, slots=True)
class Delegate:
    """Who is really calling, and with which credential."""

    identifier: str | None = field(repr=False)
    credential: str | None


def _nothing_to_check() -> None:
    """Not a lambda, since an import sends its caller to another process."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Caller:
    role: Role
    held: tuple[Role, ...] = ()
    """Every role, where a provider may give several. They act in one at a time."""
    user: str | None = None
    groups: tuple[str, ...] = ()
    place: str | None = None
    lookup: bytes | None = None
    """For a subject, the keyed hash of their identifier."""
    identifier: str | None = field(default=None, repr=False)
    """For a subject, who may have no record yet. It is never logged."""
    signed_in_at: int | None = None
    """For a session, when its subject last proved who they are."""
    credential: str | None = None
    """The credential's id, which is also a basis of the tickets that it gets."""
    bases: tuple[str, ...] = ()
    """What else those tickets rest on."""
    expires_at: int | None = None
    sign_out_url: str | None = field(default=None, repr=False)
    """For a session that began at a provider, where to send the browser to end the provider's own."""
    ip: Address | None = None
    confirm: Callable[[Any], None] | None = field(default=None, repr=False, compare=False)
    """Set if the credential was taken from memory. Given a transaction, it raises if that has been revoked since."""
    confirm_ahead: tuple[Any, ...] = field(default=(), repr=False, compare=False)
    """What `confirm` needs, as `pep.audit.sharing` takes it."""
    sign_in_again: Callable[[], object] = field(default=_nothing_to_check, repr=False, compare=False)
    """For a request that lasts long. Outside any transaction, it raises if the credential has ended since."""
    delegate: Delegate | None = None
    """Set if somebody acts for the subject. `credential` is then the delegation's id."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return self.held or (self.role,)

    def in_role(self, wanted: Collection[Role]) -> "Caller | None":
        """The same caller in the first of their roles that is wanted, if any is."""
        if self.role in wanted:
            return self
        return next((replace(self, role=role, groups=()) for role in self.held if role in wanted), None)

    def acting_for(self, lookup: bytes, identifier: str, delegation: str) -> "Caller":
        delegate = Delegate(self.identifier, self.credential)
        return replace(
            self, lookup=lookup, identifier=identifier, credential=delegation, signed_in_at=None, delegate=delegate
        )

    def for_audit(self) -> dict[str, Any]:
        known = {"role": self.role, "user": self.user, "credential": self.credential, "ip": _spelled(self.ip)}
        if delegate := self.delegate:
            known |= {"user": self.identifier, "delegate": delegate.identifier}
            known |= {"credential": delegate.credential, "delegation": self.credential}
        return {name: value for name, value in known.items() if value}


@lru_cache(maxsize=4096)
def _spelled(ip: Address | None) -> str | None:
    return None if ip is None else str(ip)


def operator() -> Caller:
    """Whoever runs this command, by their name on this machine."""
    try:
        return Caller(role=Role.OPERATOR, user=getpass.getuser())
    except (KeyError, OSError):  # a container's user may have no name
        return Caller(role=Role.OPERATOR)
