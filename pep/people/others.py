"""What else a person is or was called. It is in the profile, and so sealed under their key."""

import msgspec


class Merged(msgspec.Struct, frozen=True):
    """A record that was merged into this one. Its entries stay as they were sealed, so its history keys are kept."""

    pseudonym: str
    identifier: str
    first: str
    history_keys: tuple[bytes, ...]
    at: int


class Others(msgspec.Struct, frozen=True, omit_defaults=True):
    first: str | None = None
    """The identifier that they were registered with, once a rename has changed it."""
    aliases: tuple[str, ...] = ()
    former: tuple[str, ...] = ()
    """Those that no longer lead to them."""
    merged: tuple[Merged, ...] = ()
    """Of two that had a value, the earlier one's won."""
