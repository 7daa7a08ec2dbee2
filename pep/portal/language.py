"""The language of a page. Translations are gettext `.po` files in the home folder, read as they are."""

import gettext
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.lists import format_list
from babel.messages.mofile import write_mo
from babel.messages.pofile import PoFileError, read_po
from flask import g, request

from pep.web.guards import current_vault

_log = logging.getLogger("sayso.portal")


@dataclass(frozen=True, slots=True)
class Language:
    locale: Locale
    messages: gettext.NullTranslations

    @property
    def tag(self) -> str:
        return str(self.locale).replace("_", "-")


def current() -> Language:
    """The first that the browser asks for and that there is text in, or else the organization's."""
    if "language" not in g:
        vault = current_vault()
        settings = vault.settings.portal
        translated = _translations(vault.home.folder / settings.translations)
        asked = [tag for tag, quality in request.accept_languages[:10] if quality]
        g.language = next(filter(None, (_language(tag, translated) for tag in (*asked, settings.language, "en"))))
    language: Language = g.language
    return language


def _(message: str, **values: object) -> str:
    return current().messages.gettext(message) % values


def ngettext(singular: str, plural: str, num: int, **values: object) -> str:
    return current().messages.ngettext(singular, plural, num) % {"num": num, **values}


def N_(message: str) -> str:  # noqa: N802 (gettext's name)
    """Marks a message in a table, which is translated when it is shown."""
    return message


def all_of(words: Iterable[str]) -> str:
    return format_list(list(words), locale=current().locale)


def any_of(words: Iterable[str]) -> str:
    return format_list(list(words), "or", locale=current().locale)


def _language(tag: str, translated: dict[str, gettext.NullTranslations]) -> Language | None:
    try:
        locale = Locale.parse(tag.replace("-", "_"))
    except (ValueError, UnknownLocaleError):
        return None
    messages = translated.get(str(locale)) or translated.get(locale.language)
    return Language(locale, messages) if messages else None


@cache
def _translations(folder: Path) -> dict[str, gettext.NullTranslations]:
    found = {"en": gettext.NullTranslations()}
    for file in folder.glob("*.po"):
        try:
            with file.open("rb") as source:
                catalog = read_po(source, locale=file.stem, abort_invalid=True)
        except (OSError, ValueError, PoFileError) as error:
            _log.warning("the translation %s cannot be read, and is left out", file.name, exc_info=error)
            continue
        for message, _mistakes in list(catalog.check()):  # a wrong placeholder would break its page
            message.flags.add("fuzzy")
        compiled = BytesIO()
        write_mo(compiled, catalog)
        found[file.stem] = gettext.GNUTranslations(BytesIO(compiled.getvalue()))
    return found
