"""What every table of `sayso.toml` is made of."""

from typing import Annotated

import msgspec

URL_PATTERN = r"^https?://[^\s?#]+$"
Url = Annotated[str, msgspec.Meta(pattern=URL_PATTERN)]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A ValueError from `__post_init__` reaches the operator as a message about the file."""
