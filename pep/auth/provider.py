"""Talk to one OpenID provider: find its endpoints, keep its keys, and check what it signed."""

import logging
import math
import re
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import httpx
import jwt
import msgspec

from pep.auth import issuer_keys
from pep.auth.claims import Claims, time_in
from pep.base import trust
from pep.base.addresses import is_local_url
from pep.base.errors import Unauthenticated, Unavailable
from pep.settings import Home
from pep.settings.sign_in import Issuer
from pep.vault.memory import per_vault

REFETCH_SECONDS = 10
SKEW_SECONDS = 60

_RETRY_SECONDS = (0, 0, 0.25, 0.5, 1, 2)  # after each failure in a row
_TIMEOUT_SECONDS = 4
_MAX_BYTES = 1024 * 1024
# Times are checked here instead, against the vault's clock; and so is the audience, which not every token states.
_CHECKS: Any = {"require": ["exp"], "verify_exp": False, "verify_nbf": False, "verify_iat": False, "verify_aud": False}

_T = TypeVar("_T")
_log = logging.getLogger("sayso.sign_in")


class Endpoints(msgspec.Struct, frozen=True):
    """OpenID Connect Discovery 1.0, section 3; and RP-Initiated Logout 1.0, 2.1."""

    issuer: str
    jwks_uri: str
    authorization_endpoint: str | None = None
    token_endpoint: str | None = None
    end_session_endpoint: str | None = None
    token_endpoint_auth_methods_supported: tuple[str, ...] = ("client_secret_basic",)
    authorization_response_iss_parameter_supported: bool = False


@dataclass(frozen=True, slots=True)
class Known:
    endpoints: Endpoints
    keys: list[issuer_keys.Key]
    fetched_at: float


class Provider:
    def __init__(self, issuer: Issuer, folder: Path) -> None:
        self.issuer = issuer
        self._folder = folder
        self._known: Known | None = None
        self._tried_at = -math.inf
        self._failures = 0
        self._fetching = threading.Lock()

    def endpoints(self, clock: Callable[[], float]) -> Endpoints:
        return self._current(clock).endpoints

    def verify(
        self, token: str, audiences: Sequence[str], clock: Callable[[], float], audience_claim: str = "aud"
    ) -> Claims:
        """The claims, once the algorithm, signature, issuer, audience and times are right."""
        try:
            header = jwt.get_unverified_header(token)
            if header.get("alg") not in self.issuer.algorithms:
                raise Unauthenticated("the token is signed by an algorithm that is not allowed")
            claims = self._decode(token, header, self._current(clock))
            if claims is None:  # the provider may have rolled its keys over
                claims = self._decode(token, header, self._current(clock, refetch=True))
        except jwt.InvalidIssuerError:
            raise Unauthenticated("the token is from another issuer") from None
        except (jwt.PyJWTError, RecursionError):
            raise Unauthenticated("the token is malformed, or has a wrong or missing claim") from None
        if claims is None:
            raise Unauthenticated("the token is not signed by a key of its issuer")
        if not any(one in audiences for one in addressees(claims, audience_claim)):
            raise Unauthenticated("the token is addressed to nobody, or to somebody else")
        now = clock()
        if now >= int(time_in(claims, "exp") or 0):
            raise Unauthenticated("the token has expired")
        if "nbf" in claims and ((start := time_in(claims, "nbf")) is None or start > now + SKEW_SECONDS):
            raise Unauthenticated("the token is not valid yet")
        return claims

    def call(self, shape: type[_T], method: str, url: str, **options: Any) -> _T:
        """One bounded exchange, with no redirects. A 400 to a POST is the provider's refusal (RFC 6749, 5.2)."""
        deadline, body = time.monotonic() + _TIMEOUT_SECONDS, bytearray()
        try:
            with (
                httpx.Client(timeout=_TIMEOUT_SECONDS, verify=trust.context(), trust_env=not is_local_url(url)) as http,
                http.stream(method, url, **options) as response,
            ):
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                        raise self.unusable("its answer is too long or too slow")
            if response.status_code == 200:
                return msgspec.json.decode(body, type=shape)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise self.unusable("its certificate is not trusted; put its authority in SSL_CERT_FILE") from None
            raise self.unusable(f"it cannot be reached ({type(error).__name__})") from None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise self.unusable("its answer is not what OpenID Connect prescribes") from None
        stated = re.search(rb'"error"\s*:\s*"(\w*)"', body)
        cause = error_code(stated[1].decode() if stated else "")
        if (method, response.status_code) == ("POST", 400):
            raise Unauthenticated(f"the provider refused this sign-in{cause}; start again")
        raise self.unusable(f"it answers with status {response.status_code}{cause}")

    def fetch(self, now: float) -> Known:
        """Ask now, whatever is remembered."""
        issuer = self.issuer
        if issuer.keys_file:
            endpoints, keys = Endpoints(issuer.url, ""), self._read(self._folder / issuer.keys_file)
        else:
            endpoints = self._discover()
            keys = self.call(issuer_keys.KeySet, "GET", endpoints.jwks_uri)
        usable = issuer_keys.usable(keys, issuer.algorithms)
        if issuer.keys_file and not usable:
            raise self.unusable("its `keys_file` has no sound public key for any of `algorithms`")
        return Known(endpoints, usable, now)

    def unusable(self, why: str) -> Unavailable:
        return Unavailable(f"the issuer `{self.issuer.name}` cannot be used: {why}")

    def _decode(self, token: str, header: dict[str, Any], known: Known) -> Claims | None:
        for one in known.keys:
            if one.may_have_signed(header):
                try:
                    return jwt.decode(token, one.key, [one.key.algorithm_name], _CHECKS, issuer=self.issuer.urls)
                except (jwt.InvalidSignatureError, jwt.InvalidKeyError):
                    continue
        return None

    def _current(self, clock: Callable[[], float], *, refetch: bool = False) -> Known:
        """Keys are renewed from half their life on, so that a short outage goes unnoticed. One thread asks."""
        needed = refetch or not self._fresh(clock())
        if needed or not self._fresh(clock(), share=0.5):
            # Threads must not pile up behind a provider that is down.
            patience = _TIMEOUT_SECONDS if needed and self._failures < 2 else 0
            if self._fetching.acquire(timeout=patience):
                try:
                    self._renew(clock, needed=needed)
                finally:
                    self._fetching.release()
        if (known := self._fresh(clock())) is None:
            raise self.unusable("its keys cannot be fetched")
        return known

    def _renew(self, clock: Callable[[], float], *, needed: bool) -> None:
        """However many tokens name unknown keys, a provider that answers is asked once in REFETCH_SECONDS."""
        retrying = needed and self._failures
        wait = _RETRY_SECONDS[min(self._failures, len(_RETRY_SECONDS)) - 1] if retrying else REFETCH_SECONDS
        if abs(clock() - self._tried_at) >= wait:
            try:
                self._known, self._failures = self.fetch(clock()), 0
            except Unavailable as error:
                _log.warning("%s", error)
                self._failures += 1
            self._tried_at = clock()

    def _fresh(self, now: float, share: float = 1) -> Known | None:
        known = self._known
        return known if known and abs(now - known.fetched_at) < share * self.issuer.keys_seconds else None

    def _discover(self) -> Endpoints:
        url = self.issuer.url
        found = self.call(Endpoints, "GET", f"{url.rstrip('/')}/.well-known/openid-configuration")
        if found.issuer != url:
            raise self.unusable(f"it calls itself {found.issuer[:200]!r}, and `url` must be exactly that")

        def is_safe(endpoint: str | None) -> bool:
            return not endpoint or endpoint.startswith("https://") or (is_local_url(url) and is_local_url(endpoint))

        if not all(map(is_safe, (found.jwks_uri, found.authorization_endpoint, found.token_endpoint))):
            raise self.unusable("one of its endpoints is not https")
        if not is_safe(found.end_session_endpoint):  # signing in can do without it
            return msgspec.structs.replace(found, end_session_endpoint=None)
        return found

    def _read(self, file: Path) -> issuer_keys.KeySet:
        try:
            return issuer_keys.parse(file.read_bytes())
        except OSError as error:
            raise self.unusable(f"its `keys_file` cannot be read ({error.strerror})") from None
        except ValueError:
            raise self.unusable("its `keys_file` holds neither a JWK Set nor public keys in PEM") from None


def addressees(claims: Claims, otherwise: str = "aud") -> list[Any]:
    stated = claims.get("aud", claims.get(otherwise))
    return stated if isinstance(stated, list) else [stated]


def error_code(stated: str) -> str:
    """To end a message with. The description beside a code may name the person, so only the code is told."""
    return f" ({stated})" if re.fullmatch(r"[a-z_]{1,40}", stated) else ""


@per_vault
def providers(home: Home) -> list[Provider]:
    return [Provider(issuer, home.folder) for issuer in home.settings.sign_in.issuers]
