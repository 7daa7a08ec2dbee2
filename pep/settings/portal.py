"""The table `[portal]`."""

import math
import re
from typing import Annotated

import msgspec

from pep.settings.section import Section

_LEAST_CONTRAST = 4.5  # WCAG 2.2, 1.4.3
_GROUND = "#f4f7f8"  # of every page


class Portal(Section, frozen=True, kw_only=True):
    organization: str | None = None
    """The name on every page. Without it, the `controller` of `[consent]`, or else Sayso."""
    logo: Annotated[str, msgspec.Meta(pattern=r"(?i)\.(svg|png|jpe?g|webp)$")] | None = None
    """An SVG, PNG, JPEG or WebP file, shown beside the name."""
    color: str | None = None
    """Of links and buttons, such as `"#005eb8"`. One whose contrast with the page is under 4.5 to 1 is refused."""
    record_retention: str | None = None
    """What enrolment says of how long the record is kept. Without it: until they or the organization erase it."""
    language: Annotated[str, msgspec.Meta(pattern=r"^[a-z]{2,3}([-_][A-Za-z0-9]{2,8})*$")] = "en"
    """The language for a browser that asks for none that there is."""
    translations: str = "translations"
    """The folder of `.po` files, which add languages and reword those that are shipped."""

    def __post_init__(self) -> None:
        if self.color is None:
            return
        if not re.fullmatch(r"#[0-9a-fA-F]{6}", self.color):
            raise ValueError('`color` is "#" and six hexadecimal digits, such as "#005eb8"')
        if (found := _contrast(self.color)) < _LEAST_CONTRAST:
            shades = (mix(self.color, "#000000", share / 100) for share in range(101))
            darker = next(shade for shade in shades if _contrast(shade) >= _LEAST_CONTRAST)
            raise ValueError(
                f"`color` has a contrast of {math.floor(found * 10) / 10} to 1 with the page, and text needs "
                f'{_LEAST_CONTRAST}; use a darker one, such as "{darker}"'
            )


def mix(color: str, other: str, share: float) -> str:
    """`color` with that share of `other` in it."""
    pairs = zip(bytes.fromhex(color[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(one + (two - one) * share) for one, two in pairs).hex()


def _contrast(color: str) -> float:
    return (_luminance(_GROUND) + 0.05) / (_luminance(color) + 0.05)


def _luminance(color: str) -> float:
    """WCAG's relative luminance."""
    parts = (part / 255 for part in bytes.fromhex(color[1:]))
    red, green, blue = (part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts)
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)
