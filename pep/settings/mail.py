"""The table `[mail]`."""

from contextlib import suppress
from email.utils import parseaddr
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from pep.base import addresses
from pep.settings.section import Section


class Mail(Section, frozen=True, kw_only=True):
    smtp_url: str | None = None
    """The mail server: `smtp://HOST:PORT`, or `smtps://` for TLS from the start. To sign in, write `USER@HOST`."""
    password_file: str | None = None
    """The file with that user's password."""
    starttls: bool = True
    """Whether `smtp://` turns to TLS. A server that is not on loopback must then offer it."""
    sender: str | None = None
    """The From, such as `Example Hospital <privacy@example.org>`."""
    attribute: str = "email"
    """The attribute that holds a person's address."""
    webhook: str | None = None
    """In place of `smtp_url`: a gateway, such as one for SMS, to which each message is posted."""
    secret_file: str | None = None
    """The file with the `whsec_` secret under which those are signed."""
    timeout_seconds: Annotated[float, msgspec.Meta(gt=0, le=30)] = 10
    """For each answer of the server or gateway."""
    per_day: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 5
    """The most messages of one kind that one caller can cause about one person in 24 hours."""
    recovery: bool = True
    """Whether people can ask for a sign-in link or a new password."""
    links_per_name: Annotated[int, msgspec.Meta(ge=1)] = 5
    """Such requests in an hour for one name."""
    links_per_address: Annotated[int, msgspec.Meta(ge=1)] = 30
    """Such requests in an hour from one network address."""

    @property
    def is_on(self) -> bool:
        return bool(self.smtp_url or self.webhook)

    def __post_init__(self) -> None:
        if self.smtp_url and self.webhook:
            raise ValueError("give `smtp_url` or `webhook`, and not both")
        if self.smtp_url:
            self._check_smtp(self.smtp_url)
        if self.webhook and not addresses.is_safe_url(self.webhook):
            raise ValueError("`webhook` must be an https URL with no user in it; http will do for loopback")
        if self.webhook and not self.secret_file:
            raise ValueError("`webhook` needs `secret_file`")

    def _check_smtp(self, text: str) -> None:
        url = None
        with suppress(ValueError):
            url = parts if (parts := urlsplit(text)).port != 0 else None
        if not (url and url.scheme in ("smtp", "smtps") and url.hostname) or url.path.strip("/") or url.query:
            raise ValueError("`smtp_url` is smtp://HOST:PORT or smtps://HOST:PORT, with USER@ before HOST to sign in")
        if url.password is not None:
            raise ValueError("`smtp_url` cannot hold a password; put it in a file, and name that in `password_file`")
        if bool(url.username) != bool(self.password_file):
            raise ValueError("`password_file` and a user in `smtp_url`, as in smtp://USER@HOST, need each other")
        if url.username and url.scheme == "smtp" and not self.starttls:
            raise ValueError("a password is sent only over TLS; leave `starttls` on")
        if not (self.sender and self.sender.isprintable() and addresses.is_mailbox(parseaddr(self.sender)[1])):
            raise ValueError("`smtp_url` needs a `sender`, such as `Example Hospital <privacy@example.org>`")
