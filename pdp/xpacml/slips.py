"""Users' names that are probably not the ones meant. Any name is legal, so a Deny with a slip in it stops nobody."""

import re
from collections.abc import Iterator, Mapping

from pdp.errors import Problem, quoted
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.model import Identity
from pdp.xpacml.names import unprefixed

# What a word processor or a phone makes of - ' and "
_TYPOGRAPHIC = re.compile("[\u2010-\u2015\u2212\ufe58\ufe63\uff0d\u2018-\u201f\u2032\u2033\xab\xb4\xbb\uff02\uff07]")


class Roll:
    """The users and identities that a folder knows, with any `others`."""

    def __init__(self, catalog: Catalog, identities: Mapping[str, Identity], others: frozenset[str]) -> None:
        self._has_directory = bool(catalog.users)
        self._listed = {*catalog.users, *identities, *(one.user for one in identities.values())}
        self._others = others
        self._alike: dict[str, str] = {}
        for name in (*sorted(self._listed), *catalog.renamed.get("user", ()), *sorted(others)):
            self._alike.setdefault(unprefixed(name), catalog.current("user", name))

    def slip(self, name: str) -> tuple[str, str] | None:
        """What is doubtful about a name in a rule, and what to do."""
        if name in self._listed:
            return None
        if found := _typographic(name):
            return found
        if name not in self._others and (meant := self._alike.get(unprefixed(name))):
            return f"differs from {quoted(meant)} only in case or prefix", f"did you mean {quoted(meant)}?"
        if self._has_directory:
            return "is an unknown user", "mend its spelling, or list it as a <User> in identities.xml"
        return None


def in_identities(file: str, catalog: Catalog, identities: Mapping[str, Identity]) -> Iterator[Problem]:
    lines: dict[str, int | None] = dict.fromkeys([*catalog.users, *catalog.renamed.get("user", ())])
    lines |= {one.name: one.line for one in identities.values()}
    for name, line in lines.items():
        if found := _typographic(name):
            yield Problem(file, line, f"{quoted(name)} {found[0]}", found[1])
    roll = Roll(catalog, {}, frozenset())
    for one in identities.values():
        if found := roll.slip(one.user):
            yield Problem(file, one.line, f"{quoted(one.user)} {found[0]}", found[1])


def _typographic(name: str) -> tuple[str, str] | None:
    if found := _TYPOGRAPHIC.search(name):
        return f"holds a typographic dash or quote (U+{ord(found[0]):04X})", "type it again with a plain one, or none"
    return None
