"""Talk to one OpenID provider: find its endpoints, keep its keys, and check what it signed."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import httpx
import jwt
import msgspec

from pep.auth import names
from pep.base.errors import Unauthenticated, Unavailable
from pep.settings import Home
from pep.settings.sign_in import Issuer, is_loopback
from pep.vault.memory import per_vault

REFETCH_SECONDS = 10
SKEW_SECONDS = 60

_TIMEOUT_SECONDS = 4
_MAX_BYTES = 1024 * 1024
_LAST_SECOND = 253_402_300_799  # of the year 9999
# Times are checked here instead, against the vault's clock.
_CHECKS: Any = {"require": ["exp"], "verify_exp": False, "verify_nbf": False, "verify_iat": False}

_T = TypeVar("_T")
_log = logging.getLogger("sayso.sign_in")


class Endpoints(msgspec.Struct, frozen=True):
    """OpenID Connect Discovery 1.0, section 3."""

    issuer: str
    jwks_uri: str
    authorization_endpoint: str | None = None
    token_endpoint: str | None = None
    token_endpoint_auth_methods_supported: tuple[str, ...] = ("client_secret_basic",)
    authorization_response_iss_parameter_supported: bool = False


class _KeySet(msgspec.Struct, frozen=True):
    keys: list[dict[str, Any]]


@dataclass(frozen=True, slots=True)
class _Known:
    endpoints: Endpoints
    keys: list[tuple[object, jwt.PyJWK]]
    """One for each algorithm that each key may be used with, after the key's id."""
    fetched_at: float


class Provider:
    def __init__(self, issuer: Issuer) -> None:
        self.issuer = issuer
        self._known: _Known | None = None
        self._tried_at = -math.inf
        self._fetching = threading.Lock()

    def endpoints(self, clock: Callable[[], float]) -> Endpoints:
        return self._current(clock).endpoints

    def verify(self, token: str, audience: str, clock: Callable[[], float]) -> dict[str, Any]:
        """The claims, once the algorithm, signature, issuer, audience and times are right."""
        try:
            header = jwt.get_unverified_header(token)
            if header.get("alg") not in self.issuer.algorithms:
                raise Unauthenticated("the token is signed by an algorithm that is not allowed")
            claims = self._decode(token, header, audience, self._current(clock))
            if claims is None:  # the provider may have rolled its keys over
                claims = self._decode(token, header, audience, self._current(clock, refetch=True))
        except jwt.InvalidAudienceError:
            raise Unauthenticated("the token is addressed to somebody else") from None
        except (jwt.PyJWTError, RecursionError):
            raise Unauthenticated("the token is malformed, or has a wrong or missing claim") from None
        if claims is None:
            raise Unauthenticated("the token is not signed by a key of its issuer")
        now = clock()
        if not (is_time(claims["exp"]) and now < int(claims["exp"])):
            raise Unauthenticated("the token has expired")
        if not (is_time(start := claims.get("nbf", 0)) and start <= now + SKEW_SECONDS):
            raise Unauthenticated("the token is not valid yet")
        return claims

    def name_in(self, claims: dict[str, Any], which: str) -> str:
        if which == "email" and claims.get("email_verified") is not True:
            raise Unauthenticated("the provider has not verified this email address")
        return names.outside(self.issuer.name, claim(claims, which))

    def call(self, shape: type[_T], method: str, url: str, **options: Any) -> _T:
        """One bounded exchange, with no redirects. A 400 to a POST is the provider's refusal (RFC 6749, 5.2)."""
        deadline, body = time.monotonic() + _TIMEOUT_SECONDS, bytearray()
        try:
            with (
                httpx.Client(timeout=_TIMEOUT_SECONDS, trust_env=not is_loopback(url)) as http,
                http.stream(method, url, **options) as response,
            ):
                if (method, response.status_code) == ("POST", 400):
                    raise Unauthenticated("the provider refused this sign-in; start again")
                if response.status_code != 200:
                    raise self._unusable(f"it answers with status {response.status_code}")
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                        raise self._unusable("its answer is too long or too slow")
            return msgspec.json.decode(body, type=shape)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise self._unusable(f"it cannot be reached ({type(error).__name__})") from None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise self._unusable("its answer is not what OpenID Connect prescribes") from None

    def _decode(self, token: str, header: dict[str, Any], audience: str, known: _Known) -> dict[str, Any] | None:
        for key_id, key in known.keys:
            if key.algorithm_name == header["alg"] and header.get("kid") in (None, key_id):
                try:
                    return jwt.decode(
                        token, key, [key.algorithm_name], _CHECKS, audience=audience, issuer=self.issuer.url
                    )
                except (jwt.InvalidSignatureError, jwt.InvalidKeyError):
                    continue
        return None

    def _current(self, clock: Callable[[], float], *, refetch: bool = False) -> _Known:
        """However many tokens name unknown keys, the provider is asked once in REFETCH_SECONDS, by one thread."""
        if (refetch or not self._fresh(clock())) and self._fetching.acquire(timeout=_TIMEOUT_SECONDS):
            try:
                if abs(clock() - self._tried_at) >= REFETCH_SECONDS:
                    try:
                        self._known = self._fetch(clock())
                    except Unavailable as error:
                        _log.warning("%s", error)
                    self._tried_at = clock()
            finally:
                self._fetching.release()
        if (known := self._fresh(clock())) is None:
            raise self._unusable("its keys cannot be fetched")
        return known

    def _fresh(self, now: float) -> _Known | None:
        known = self._known
        return known if known and abs(now - known.fetched_at) < self.issuer.keys_seconds else None

    def _fetch(self, now: float) -> _Known:
        url = self.issuer.url
        found = self.call(Endpoints, "GET", f"{url.rstrip('/')}/.well-known/openid-configuration")
        if found.issuer != url:
            raise self._unusable(f"it calls itself {found.issuer[:200]!r}, and `url` must be exactly that")
        for endpoint in filter(None, (found.jwks_uri, found.authorization_endpoint, found.token_endpoint)):
            if not (endpoint.startswith("https://") or (is_loopback(url) and is_loopback(endpoint))):
                raise self._unusable("one of its endpoints is not https")
        keys = [
            (jwk.get("kid"), key)
            for jwk in self.call(_KeySet, "GET", found.jwks_uri).keys
            for algorithm in self.issuer.algorithms
            if (key := _signing_key(jwk, algorithm))
        ]
        return _Known(found, keys, now)

    def _unusable(self, why: str) -> Unavailable:
        return Unavailable(f"the issuer `{self.issuer.name}` cannot be used: {why}")


def is_time(claim: Any) -> bool:
    return type(claim) in (int, float) and bool(0 <= claim <= _LAST_SECOND)


def _signing_key(jwk: dict[str, Any], algorithm: str) -> jwt.PyJWK | None:
    if jwk.get("use", "sig") != "sig" or jwk.get("alg", algorithm) != algorithm or "d" in jwk:
        return None
    try:
        key = jwt.PyJWK(jwk, algorithm)
    except (jwt.PyJWTError, ValueError, TypeError, KeyError):  # a key of another type
        return None
    return None if jwk["kty"] == "RSA" and key.key.key_size < 2048 else key  # RFC 7518, 3.3


@per_vault
def providers(home: Home) -> list[Provider]:
    return [Provider(issuer) for issuer in home.settings.sign_in.issuers]


def claim(claims: dict[str, Any], name: str) -> Any:
    """By its whole name, which may be a URL; failing that, as a path such as `realm_access.roles`."""
    if name in claims:
        return claims[name]
    value: Any = claims
    for step in name.split("."):
        value = value.get(step) if isinstance(value, dict) else None
    return value
