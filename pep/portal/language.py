"""The language of the page that is being made."""

from collections.abc import Iterable
from pathlib import Path

from babel.lists import format_list
from flask import g, request

from pep.base import languages
from pep.base.languages import N_, Language
from pep.portal import browser
from pep.web.guards import current_vault

__all__ = ["N_", "_", "all_of", "any_of", "current", "folder", "ngettext", "own_words"]


def current() -> Language:
    """The one that was chosen, or the first that the browser asks for and there is text in, or the organization's."""
    if "language" not in g:
        asked = [tag for tag, quality in request.accept_languages[:10] if quality]
        chosen = browser.get("language")
        # A browser that asks for en-GB keeps its form of dates when English is chosen.
        regional = [tag for tag in asked if tag.partition("-")[0] == chosen]
        wanted = (*regional, chosen, *asked, current_vault().settings.portal.language)
        g.language = languages.find(folder(), *(() if g.front.english else wanted))
    language: Language = g.language
    return language


def folder() -> Path:
    vault = current_vault()
    return vault.home.folder / vault.settings.portal.translations


def _(message: str, **values: object) -> str:
    return current().gettext(message, **values)


def ngettext(singular: str, plural: str, num: int, **values: object) -> str:
    return current().ngettext(singular, plural, num, **values)


def own_words(text: str) -> str:
    """A text of the organization's, such as a preset's description, which its own `.po` files may translate."""
    return text and current().messages.gettext(text)


def all_of(words: Iterable[str]) -> str:
    return format_list(list(words), locale=current().locale)


def any_of(words: Iterable[str]) -> str:
    return format_list(list(words), "or", locale=current().locale)
