"""Bearer tokens for a server with no vault.

Each is a file named by its hash, so that issuing and revoking need no lock, and every worker sees them at once.
"""

import hashlib
import hmac
import os
import re
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import msgspec

from pep.auth.tokens import MAX_SECONDS
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.base.errors import InvalidInput, NotFound, SetupError, Unauthenticated
from pep.base.files import write_private
from pep.people import subjects
from pep.settings import Home
from pep.settings.preparing import prepare

VARIABLE = "SAYSO_XACML_TOKEN"

_FOLDER = "xacml-tokens"
_STRONG_ENOUGH = re.compile(r"[!-~]{32,}")


class Token(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Version 2 is an admin's, so that an earlier Sayso refuses it."""

    version: Literal[1, 2]
    id: str
    user: str
    expires_at: int

    @property
    def role(self) -> Role:
        return Role.ADMIN if self.version == 2 else Role.SERVICE

    def to_json(self) -> dict[str, Any]:
        return {"id": self.id, "role": self.role, "user": self.user, "expires_at": wire.timestamp(self.expires_at)}


def has_vault(home: Home) -> bool:
    """Any trace of one counts: a damaged vault must stop the server, and not change who may call it."""
    database = home.settings.keys_database
    return "://" in database or any(map(Path.exists, (home.folder / database, home.root_key_file)))


def issue(home: Home, user: str, seconds: int, now: float, *, admin: bool = False) -> tuple[str, Token]:
    """Return the secret, which cannot be had again, and its record. The home folder is made if need be."""
    if not 0 < seconds <= MAX_SECONDS:
        raise InvalidInput("a token lasts between one second and five years")
    secret = "sayso_" + secrets.token_urlsafe(32)
    token = Token(2 if admin else 1, wire.random_id(), subjects.normalize(user), int(now) + seconds)
    prepare(home.folder, {})
    file = _file(home, _hash(secret))
    file.parent.mkdir(mode=0o700, exist_ok=True)
    write_private(file, msgspec.json.encode(token) + b"\n")
    return secret, token


def issued(home: Home) -> list[Token]:
    """The first to expire first."""
    return sorted(_all(home).values(), key=lambda token: token.expires_at)


def revoke(home: Home, id_or_secret: str) -> None:
    for file, token in _all(home).items():
        if token.id == id_or_secret or file.stem == _hash(id_or_secret):
            file.unlink(missing_ok=True)
            return
    raise NotFound("there is no such token; `sayso token list` shows their ids")


@dataclass(frozen=True, slots=True)
class Tokens:
    """Those that a server accepts: the home's, and the one in its environment, of which `standing` is the hash."""

    home: Home
    standing: str | None = None

    @classmethod
    def of(cls, home: Home) -> Self:
        secret = os.environ.get(VARIABLE, "").strip()
        if secret and not _STRONG_ENOUGH.fullmatch(secret):
            raise SetupError(
                f"{VARIABLE}: a token has at least 32 ASCII characters and no spaces; "
                "make one with `openssl rand -hex 32`"
            )
        return cls(home, _hash(secret) if secret else None)

    def authenticate(self, secret: str, now: float) -> Caller:
        digest = _hash(secret)
        if self.standing and hmac.compare_digest(digest, self.standing):
            return Caller(role=Role.SERVICE)
        token = _read(_file(self.home, digest))
        if token is None or now >= token.expires_at:
            raise Unauthenticated("the bearer token is unknown, expired or revoked")
        return Caller(role=token.role, user=token.user, credential=token.id, expires_at=token.expires_at)


def _all(home: Home) -> dict[Path, Token]:
    return {file: token for file in (home.folder / _FOLDER).glob("*.json") if (token := _read(file))}


def _read(file: Path) -> Token | None:
    try:
        return msgspec.json.decode(file.read_bytes(), type=Token)
    except FileNotFoundError:
        return None
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise SetupError(f"{file}: this is not a token that this version can read; delete the file") from None


def _file(home: Home, digest: str) -> Path:
    return home.folder / _FOLDER / f"{digest}.json"


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
