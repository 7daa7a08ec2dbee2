"""What the claims of a verified token say: a name, groups, roles, and how its holder signed in."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from pep.auth import names, presets
from pep.base.caller import STAFF, Role
from pep.base.errors import Unauthenticated
from pep.settings.sign_in import Assured, Issuer

Claims = dict[str, Any]

_LAST_SECOND = 253_402_300_799  # of the year 9999
_ENTRA_OVERAGE = ("hasgroups", "groups:src1")


def find(claims: Claims, name: str) -> Any:
    """By its whole name, which may be a URL; failing that, as a path, any step of which may itself have dots."""
    if name in claims:
        return claims[name]
    first, *others = list(_along(claims, name)) or [None]
    if any(other != first for other in others):
        raise Unauthenticated(f"the token's `{name}` can be read in two ways")
    return first


def time_in(claims: Claims, name: str) -> float | None:
    stated = claims.get(name)
    return stated if type(stated) in (int, float) and 0 <= claims[name] <= _LAST_SECOND else None


def name_in(issuer: Issuer, claims: Claims, which: str) -> str:
    if which == "email":
        verified = claims.get("email_verified", claims.get(presets.of(issuer).email_verified_claim))
        # Cognito sends it as a string for those who came by another provider.
        is_verified = verified is True or (issuer.preset is not None and verified == "true")
        if not (is_verified or (verified is None and not issuer.require_email_verified)):
            raise Unauthenticated("the provider has not verified this email address")
    return names.outside(issuer.name, find(claims, which))


def groups(issuer: Issuer, claims: Claims) -> list[str]:
    """In the provider's words. Groups that cannot be read refuse the token, since leaving one out could shed a Deny."""
    name = issuer.groups_claim or presets.of(issuer).groups_claim
    stated = find(claims, name)
    if _are_elsewhere(claims, name, stated):
        raise Unauthenticated("the token's groups are not in the token; have the provider send fewer, or roles")
    if stated is None:
        if issuer.require_groups:
            raise Unauthenticated(f"the token has no `{name}`, and its issuer must state groups")
        return []
    if isinstance(stated, str) and name in ("scope", "scp"):
        return stated.split()
    if isinstance(stated, str) and not _is_packed(stated, issuer):
        return [stated]
    if isinstance(stated, list) and all(isinstance(group, str) for group in stated):
        return stated
    raise Unauthenticated("the token's groups are not a list of strings")


def roles(issuer: Issuer, stated: Sequence[str]) -> tuple[Role, ...]:
    mapped = names.groups(stated, issuer.roles)
    return tuple(role for role in STAFF if role in mapped)


def shortfall(issuer: Issuer, claims: Claims, who: Assured) -> str | None:
    """What is wrong with the way that they signed in (OpenID Connect Core 1.0, section 2), if anything."""
    for name, accepted in issuer.assurance(who).items():
        stated = claims.get(name)
        if not any(one in accepted for one in (stated if isinstance(stated, list) else [stated])):
            return f"the token's `{name}` is not {' or '.join(accepted)}; sign in by a stronger method"
    return None


def _along(value: Any, path: str) -> Iterator[Any]:
    if value is None or value == []:  # how some languages write an empty object
        return
    if not isinstance(value, dict):
        raise Unauthenticated(f"the token has something other than an object where `{path}` should be")
    for key, inner in value.items():
        if key == path:
            yield inner
        elif path.startswith(f"{key}."):
            yield from _along(inner, path.removeprefix(f"{key}."))


def _are_elsewhere(claims: Claims, name: str, stated: Any) -> bool:
    """OpenID Connect Core 1.0, 5.6.2. Entra marks only `groups`, even where it would have sent them as `roles`."""
    moved, sources = claims.get("_claim_names") or {}, claims.get("_claim_sources") or {}
    if not (isinstance(moved, dict) and isinstance(sources, dict)) or (isinstance(stated, str) and stated in sources):
        return True
    if any(f"{name}.".startswith(f"{one}.") for one in moved):
        return True
    too_many = "groups" in moved or any(claims.get(mark) for mark in _ENTRA_OVERAGE)
    return too_many and (stated is None or name == "groups")


def _is_packed(stated: str, issuer: Issuer) -> bool:
    """Whether a mapper has written a whole list into one string."""
    known, parts = issuer.groups, [part.strip() for part in re.split("[,;]", stated)]
    if known is None:  # no name in a catalog has a comma, but a directory's name for one group does
        return stated.startswith("[") or (len(parts) > 1 and "=" not in parts[0])
    return stated not in known and (stated.startswith("[") or any(part in known for part in parts))
