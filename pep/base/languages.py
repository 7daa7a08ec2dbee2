"""Words in a person's language, for pages and mail. Translations are gettext `.po` files, read as they are."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from gettext import GNUTranslations, NullTranslations
from io import BytesIO, StringIO
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.messages.mofile import write_mo
from babel.messages.pofile import PoFileError, read_po

from pdp import encoding

SHIPPED = Path(__file__).parent.parent / "translations"

# What each Korean particle is after a consonant, and after a vowel.
_PARTICLES = {"은(는)": "은는", "이(가)": "이가", "을(를)": "을를", "와(과)": "과와", "(으)로": ("으로", "로")}
_UNSETTLED = re.compile(f"([가-힣])([”)]?)({'|'.join(map(re.escape, _PARTICLES))})")
_FINALS, _RIEUL = 28, 8  # The Unicode Standard, section 3.12

_log = logging.getLogger("sayso.languages")


@dataclass(frozen=True, slots=True)
class Language:
    locale: Locale
    messages: NullTranslations

    @property
    def tag(self) -> str:
        return str(self.locale).replace("_", "-")

    def gettext(self, message: str, **values: object) -> str:
        return with_particles(self.messages.gettext(message) % values)

    def ngettext(self, singular: str, plural: str, num: int, **values: object) -> str:
        return with_particles(self.messages.ngettext(singular, plural, num) % {"num": num, **values})

    def pick(self, texts: Mapping[str, str], otherwise: str) -> str:
        """Of a catalog's texts by `lang`, the one for this region, or else one in this language."""
        by_tag = {tag.lower(): text for tag, text in texts.items()}
        kindred = (tag for tag in by_tag if tag.partition("-")[0] == self.locale.language)
        return next(
            (by_tag[tag] for tag in (self.tag.lower(), self.locale.language, *kindred) if tag in by_tag), otherwise
        )


def N_(message: str) -> str:  # noqa: N802 (gettext's name)
    """Marks a message in a table, which is translated when it is shown."""
    return message


def with_particles(text: str) -> str:
    """A Korean translation gives both forms of a particle that follows a placeholder. After Hangul, one is right."""

    def settled(found: re.Match[str]) -> str:
        syllable, closing, both = found.groups()
        final = (ord(syllable) - ord("가")) % _FINALS
        return syllable + closing + _PARTICLES[both][final == 0 or (final == _RIEUL and both == "(으)로")]

    return text if text.isascii() else _UNSETTLED.sub(settled, text)


def find(folder: Path, *tags: str | None) -> Language:
    """The first of these that there is text in, or else English. `folder` has the organization's own translations."""
    return next(filter(None, (exactly(folder, tag) for tag in (*tags, "en") if tag)))


def exactly(folder: Path, tag: str) -> Language | None:
    if (locale := _locale(tag)) is None:
        return None
    name = next((name for name in (str(locale), locale.language) if name in offered(folder)), None)
    return Language(locale, _messages(folder, name)) if name else None


@cache
def offered(folder: Path) -> Mapping[str, str]:
    """What each language calls itself, by the name of its file."""
    names = {file.stem for file in SHIPPED.glob("*.po")} | {file.stem for file in folder.glob("*.po") if _read(file)}
    locales = {name: _locale(name) for name in ("en", *sorted(names))}
    called = {name: locale.display_name or name for name, locale in locales.items() if locale}
    return {name: text[:1].upper() + text[1:] for name, text in called.items()}


@lru_cache(maxsize=256)
def _locale(tag: str) -> Locale | None:
    try:
        return Locale.parse(tag.replace("-", "_"))
    except (ValueError, UnknownLocaleError):
        return None


@cache
def _messages(folder: Path, name: str) -> NullTranslations:
    """The organization's wording comes first, and what it leaves out is as shipped."""
    files = [place / f"{stem}.po" for stem in dict.fromkeys((name, name.split("_")[0])) for place in (folder, SHIPPED)]
    messages = NullTranslations()
    for compiled in filter(None, (_read(file) for file in files if file.is_file())):
        messages.add_fallback(GNUTranslations(BytesIO(compiled)))
    return messages


@cache
def _read(file: Path) -> bytes | None:
    try:
        data = file.read_bytes()
        declared = re.search(rb"charset=(?!CHARSET)([\w-]+)", data)
        text = encoding.decode(data, declared[1].decode() if declared else None)
        catalog = read_po(StringIO(text, newline=None), locale=file.stem, abort_invalid=True)
    except (OSError, ValueError, encoding.Undecodable, PoFileError) as error:
        _log.warning("the translation %s cannot be read, and is left out", file.name, exc_info=error)
        return None
    for message, _mistakes in list(catalog.check()):  # a wrong placeholder would break its page
        message.flags.add("fuzzy")
    for message in catalog:  # or it would be compiled as English, and hide the shipped translation
        if message.pluralizable and not all(message.string or [""]):
            message.flags.add("fuzzy")
    catalog.charset, compiled = "utf-8", BytesIO()
    write_mo(compiled, catalog)
    return compiled.getvalue()
