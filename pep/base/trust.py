"""The certificate authorities that every outgoing call trusts."""

import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import certifi


def context() -> ssl.SSLContext:
    """OpenSSL's, whose file and folder `SSL_CERT_FILE` and `SSL_CERT_DIR` replace. Callers share it, unchanged."""
    return _context(*_places())


@contextmanager
def bundle() -> Iterator[str]:
    """The same authorities in one file, for a library that takes no context."""
    file, folder = _places()
    files = [*([Path(file)] if file else []), *(Path(folder).glob("????????.[0-9]") if folder else [])]
    with tempfile.NamedTemporaryFile(suffix=".pem") as joined:
        joined.write(b"\n".join(each.read_bytes() for each in files if each.is_file()))
        joined.flush()
        yield joined.name


def _places() -> tuple[str | None, str | None]:
    """Mozilla's authorities stand in on a system that has none."""
    paths = ssl.get_default_verify_paths()
    return (paths.cafile, paths.capath) if paths.cafile or paths.capath else (certifi.where(), None)


@lru_cache(maxsize=1)
def _context(file: str | None, folder: str | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=file, capath=folder)
