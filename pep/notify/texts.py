"""What each message says. None holds a value, an identifier, or anything that a service wrote."""

from typing import NamedTuple

from pep.auth import links
from pep.base import languages
from pep.base.languages import N_
from pep.people.news import Kind, Message
from pep.vault import Vault


class Letter(NamedTuple):
    """`text` has the `link` in it."""

    kind: Kind
    to: str
    language: str
    subject: str
    text: str
    link: str


class _Wording(NamedTuple):
    subject: str
    text: str
    page: str = ""


_OWN: dict[Kind, _Wording] = {
    "request": _Wording(
        N_("A request is waiting for your answer"),
        N_("Somebody has asked to use your data. Sign in to see who it is and why, and to say yes or no."),
    ),
    "emergency": _Wording(
        N_("Your data was opened in an emergency"),
        N_("Somebody used emergency access to your data. Sign in to see who it was, and the reason that they gave."),
        "history",
    ),
    "preference": _Wording(
        N_("A choice was recorded for you"),
        N_("A member of staff has recorded a choice about the use of your data. Sign in to check that it is right."),
        "purposes",
    ),
    "delegate": _Wording(
        N_("Somebody can now act for you"),
        N_("A member of staff has recorded that somebody may act for you. Sign in to see who it is, or to stop it."),
        "delegates",
    ),
    "notice": _Wording(
        N_("There is a new notice about your data"),
        N_("We have changed what we say about how your data is used. Sign in to read it and to check your choices."),
        "purposes",
    ),
    "address": _Wording(
        N_("Your contact address was changed"),
        N_("Messages about your data will no longer come to this address. If you did not expect that, contact us now."),
        "data",
    ),
    "erasure": _Wording(
        N_("Your data has been erased"),
        N_("We have finished erasing your data. This is our last message to you."),
    ),
    "partial-erasure": _Wording(
        N_("Your record is closed"),
        N_("We have closed your record. Some of your data must be kept for now, and will be erased when that ends."),
    ),
    "invitation": _Wording(
        N_("Choose how your data is used"),
        N_("You can see what we hold about you, and decide who may use it. Open this link to choose a password."),
    ),
    "link": _Wording(
        N_("Your sign-in link"),
        N_("Open this link to sign in. If you did not ask for it, you need do nothing."),
    ),
    "reset": _Wording(
        N_("Choose a new password"),
        N_("Open this link to choose a new password. If you did not ask for it, you need do nothing."),
    ),
}

_DELEGATES_SUBJECT = N_("About somebody you act for")
_DELEGATES: dict[Kind, str] = {
    "request": N_("A request to use the data of somebody you act for is waiting for an answer."),
    "emergency": N_("The data of somebody you act for was opened in an emergency."),
    "preference": N_("A member of staff has recorded a choice for somebody you act for."),
    "delegate": N_("A member of staff has recorded that you, or another person, may act for somebody."),
    "notice": N_("There is a new notice about the data of somebody you act for."),
    "address": N_("The contact address of somebody you act for was changed."),
    "erasure": N_("The data of somebody you acted for has been erased."),
    "partial-erasure": N_("The record of somebody you acted for is closed. Some of their data must be kept for now."),
}
_ONCE = N_("The link works once, and only for a limited time. Do not pass it on.")


def letter(vault: Vault, message: Message, to: str, chosen: str | None) -> Letter:
    """In the `chosen` language, or else the organization's."""
    settings = vault.settings
    language = languages.find(vault.home.folder / settings.portal.translations, chosen, settings.portal.language)
    subject, text, page = _OWN[message.kind]
    if message.to_delegate:
        subject, text, page = _DELEGATES_SUBJECT, _DELEGATES[message.kind], "delegates"
    elif message.request:
        page = f"consent/{message.request}"
    link = message.link or f"{links.public_url(vault)}/portal/{page}"
    signed = "\n".join(
        filter(None, [settings.portal.organization or settings.consent.controller, settings.consent.contact])
    )
    parts = (language.gettext(text), link, message.link and language.gettext(_ONCE), signed)
    heading = " ".join(language.gettext(subject).split())  # an organization's translation may have a line break
    return Letter(message.kind, to, language.tag, heading, "\n\n".join(filter(None, parts)) + "\n", link)
