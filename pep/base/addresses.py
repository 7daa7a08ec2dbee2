"""Which addresses something may be sent to."""

import re
from contextlib import suppress
from ipaddress import ip_address

import httpx

_PLAIN = r"""[^\s@<>()\[\],;:"\\]+"""
_MAILBOX = re.compile(f"({_PLAIN})@({_PLAIN})")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ip_address(host).is_loopback
    return False


def is_safe_url(text: str) -> bool:
    """Https with no user in it, or http to loopback."""
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        if url.host and not url.userinfo and text.split() == [text] and 0 < (url.port or 443) < 65536:
            return url.scheme == "https" or (url.scheme == "http" and is_loopback(url.host))
    return False


def mailbox(text: str) -> str | None:
    """As SMTP spells it, if it is one bare address. `=?` begins an encoded word, which can hide a second header."""
    if len(text) <= 254 and text.isprintable() and "=?" not in text and (parts := _MAILBOX.fullmatch(text)):
        with suppress(httpx.InvalidURL, ValueError):
            return f"{parts[1]}@{httpx.URL(scheme='http', host=parts[2]).raw_host.decode()}"  # for its IDNA 2008
    return None
