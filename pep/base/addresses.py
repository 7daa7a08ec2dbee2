"""Which addresses something may be sent to."""

import re
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

_PLAIN = r"""[^\s@<>()\[\],;:"\\]+"""
_MAILBOX = re.compile(f"{_PLAIN}@{_PLAIN}")
_AUTHORITY = re.compile(r"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]+)?")  # nothing that two parsers could read differently


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ip_address(host).is_loopback
    return False


def is_local_url(url: str) -> bool:
    with suppress(ValueError):
        return is_loopback(urlsplit(url).hostname or "")
    return False


def is_safe_url(text: str) -> bool:
    """Https with no user in it, or http to loopback."""
    with suppress(ValueError):
        url = urlsplit(text)
        if text.isprintable() and " " not in text and _AUTHORITY.fullmatch(url.netloc) and url.port != 0:
            return url.scheme == "https" or (url.scheme == "http" and is_loopback(url.hostname or ""))
    return False


def is_mailbox(text: str) -> bool:
    """One bare address. `=?` begins an encoded word, which can hide a second header."""
    return len(text) <= 254 and text.isprintable() and "=?" not in text and _MAILBOX.fullmatch(text) is not None
