"""Names that somebody else vouches for are `prefix:name`, and no local name may look like one."""

from collections.abc import Iterable, Mapping

from pdp.accents import composed
from pdp.xpacml.names import is_visible
from pep.base.errors import InvalidInput, Unauthenticated
from pep.people import subjects
from pep.vault import Vault


def outside(prefix: str, name: object) -> str:
    if type(name) is int:  # some providers send a staff or patient number as a number
        name = str(name)
    try:
        if isinstance(name, str) and is_visible(name):
            return subjects.normalize(f"{prefix}:{subjects.normalize(name)}")
    except InvalidInput:
        pass
    raise Unauthenticated("the credential names nobody, or its name is too long or has stray characters")


def is_outside(vault: Vault, name: str) -> bool:
    prefix, colon, _ = name.partition(":")
    return bool(colon) and prefix in vault.settings.sign_in.prefixes


def require_local(vault: Vault, name: str) -> None:
    if is_outside(vault, name):
        raise InvalidInput(f"names that begin `{name.partition(':')[0]}:` belong to that issuer; choose another")


def groups(stated: Iterable[str], known_as: Mapping[str, str] | None) -> tuple[str, ...]:
    """With a map, only the groups in it count."""
    names = map(composed, stated)
    if known_as is None:
        return tuple(dict.fromkeys(names))
    ours = {composed(theirs): composed(group) for theirs, group in known_as.items()}
    return tuple(dict.fromkeys(ours[name] for name in names if name in ours))
