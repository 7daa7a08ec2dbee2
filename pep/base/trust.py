"""The certificate authorities that every outgoing call trusts."""

import os
import ssl
from functools import lru_cache

import certifi

from pep.base.errors import SetupError


def context() -> ssl.SSLContext:
    """Those in `SSL_CERT_FILE` or `SSL_CERT_DIR`; else the system's; else, on a system with none, Mozilla's.

    Callers share it, so none may change it.
    """
    return _context(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))


def location() -> str:
    """The same authorities, for a library that takes a file or a folder."""
    stated = os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")
    return stated or ssl.get_default_verify_paths().cafile or certifi.where()


@lru_cache(maxsize=1)
def _context(*_stated: str | None) -> ssl.SSLContext:
    place = location()
    try:
        if os.path.isdir(place):  # noqa: PTH112 - ssl takes the text
            return ssl.create_default_context(capath=place)
        return ssl.create_default_context(cafile=place)
    except OSError as error:
        raise SetupError(
            f"SSL_CERT_FILE or SSL_CERT_DIR: no authorities can be read from {place} ({error.strerror})"
        ) from None
