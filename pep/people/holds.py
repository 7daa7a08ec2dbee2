"""What keeps a record, or part of it, from being removed. It is in the profile, so a decision needs no query."""

import math

import msgspec

from pdp.xpacml import Attribute, Catalog

DAY = 86400
OPEN_ENDED = math.inf


class Hold(msgspec.Struct, frozen=True, omit_defaults=True):
    """With no `attributes` it keeps the whole record, and its history. Only admins are shown the `reason`."""

    id: str
    reason: str
    placed_at: int
    attributes: tuple[str, ...] = ()
    until: int | None = None

    @property
    def end(self) -> float:
        return self.until or OPEN_ENDED


class Retention(msgspec.Struct, frozen=True, omit_defaults=True):
    """A person's, for all of their cards."""

    holds: tuple[Hold, ...] = ()
    erased_at: int | None = None
    """Set if this record is only what an erasure had to leave."""
    whole: bool = False
    """Whether a hold has kept that erasure, so far, from destroying the history."""

    def whole_until(self) -> float:
        """When the last hold on the whole record ends, or 0."""
        return max((hold.end for hold in self.holds if not hold.attributes), default=0)

    def kept_until(self, catalog: Catalog, name: str, written_at: int) -> float:
        """Before this, nobody removes the value."""
        attribute = source(catalog, name)
        names = set(catalog.names("attribute", attribute.name))
        held = (hold.end for hold in self.holds if not hold.attributes or names.intersection(hold.attributes))
        return max([written_at + attribute.keep * DAY if attribute.keep else 0, *held])

    def ends_at(self, catalog: Catalog, name: str, written_at: int, *, replaced: bool = False) -> float:
        """From this on, the value is never released, and is due to be destroyed."""
        if replaced or self.erased_at is not None:
            return self.kept_until(catalog, name, written_at)
        if (expire := source(catalog, name).expire) is None:
            return OPEN_ENDED
        return max(self.kept_until(catalog, name, written_at), written_at + expire * DAY)


NONE = Retention()


def source(catalog: Catalog, name: str) -> Attribute:
    """A derived form comes and goes with the attribute that was written."""
    attribute = catalog.attributes.get(catalog.current("attribute", name)) or Attribute(name, name)
    return source(catalog, attribute.coarsens) if attribute.by and attribute.coarsens else attribute


def finite(moment: float) -> int | None:
    return None if moment == OPEN_ENDED else int(moment)
