"""What a name is. Policies and requests must spell one alike, or a Deny would stop matching."""

import re

MAX_LENGTH = 256

_COMMA = re.compile("[,;，、；،]")
# Persian and the Indic scripts spell words with joiners. Anywhere else, one is an invisible slip.
_JOINER = re.compile("(?<=[\u0600-\u109f])[\u200c\u200d]")


def is_visible(name: str) -> bool:
    return name.isprintable() or _JOINER.sub("", name).isprintable()


def fault(name: str) -> tuple[str, str] | None:
    """What is wrong with this as a name in a policy, and what to do about it."""
    if _COMMA.search(name):
        return "holds a comma or semicolon", "separate names with spaces"
    if "*" in name:
        return 'holds "*", which is no wildcard here', "list the names"
    if not is_visible(name):
        return "holds an invisible character", "type it again"
    if len(name) > MAX_LENGTH:
        return f"is longer than the limit of {MAX_LENGTH} characters", ""
    return None


def unprefixed(name: str) -> str:
    """A user's name without its issuer or its case."""
    return name.rpartition(":")[2].casefold()
