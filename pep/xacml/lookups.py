"""Ask a database, a service or a directory for one key's values, as text. Any doubt is an exception."""

import base64
import math
import re
import ssl
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from datetime import time as time_of_day
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
import sqlalchemy as sa

from pdp import safejson
from pep.base import addresses, trust
from pep.base.errors import SetupError, Unavailable
from pep.base.files import read_secret
from pep.settings.xacml import KEY, Http, Ldap, Sql

LookUp = Callable[[str], list[str]]

_MOST_VALUES = 10_000
_MOST_BYTES = 1024 * 1024


def _texts(values: Iterable[object]) -> list[str]:
    found = list(islice(values, _MOST_VALUES + 1))
    if len(found) > _MOST_VALUES:
        raise Unavailable(f"there are more than {_MOST_VALUES:,} values")
    return [_text(value) for value in found if value is not None]


def _text(value: object) -> str:
    if isinstance(value, dict | list):
        raise Unavailable("a value is an object or an array")
    if isinstance(value, date | time_of_day):
        return value.isoformat()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return str(value).lower() if isinstance(value, bool) else str(value)


def _secret(folder: Path, file: str | None, setting: str) -> Callable[[], str | None]:
    """It is read now, so that a mistake stops start-up; and at each use, as it may have been renewed."""

    def read() -> str | None:
        return file and read_secret(folder / file, setting)

    read()
    return read


def sql(source: Sql, folder: Path) -> LookUp:
    password, seconds = _secret(folder, source.password_file, "xacml.sql.password_file"), source.timeout_seconds
    try:
        url = sa.make_url(source.url if "://" in source.url else f"sqlite:///{quote(source.url)}")
        options: dict[str, Any] = {}
        if url.get_backend_name() == "sqlite":  # read-only, so that a missing file is not made
            url = url.set(
                database=(folder / (url.database or "")).absolute().as_uri(), query={"mode": "ro", "uri": "true"}
            )
            options = {"timeout": seconds}
        elif url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            url = url.set(drivername="postgresql+psycopg")
            options = {
                "connect_timeout": math.ceil(seconds),
                "tcp_user_timeout": int(seconds * 2000),
                "prepare_threshold": None,
            }
        engine = sa.create_engine(url, connect_args=options, pool_pre_ping=True, hide_parameters=True)
    except (sa.exc.SQLAlchemyError, ImportError, ValueError) as error:
        raise SetupError(
            f"xacml.sql: the `url` of {source.id} or its driver cannot be used ({type(error).__name__})"
        ) from None
    query = sa.text(source.query)

    @sa.event.listens_for(engine, "do_connect")
    def sign_in(_dialect: object, _record: object, _arguments: object, named: dict[str, Any]) -> None:
        named.update({"password": secret} if (secret := password()) else {})

    def look_up(key: str) -> list[str]:
        deadline = time.monotonic() + seconds
        with engine.connect() as connection:
            if engine.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                connection.exec_driver_sql(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
            elif engine.name == "sqlite":
                driver: Any = connection.connection.driver_connection
                driver.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
            bound = int(key) if source.key_data_type.endswith("integer") else key
            return _texts(connection.execute(query, {"key": bound}).scalars())

    return look_up


def http(source: Http, folder: Path) -> LookUp:
    token = _secret(folder, source.token_file, "xacml.http.token_file")
    client = httpx.Client(timeout=source.timeout_seconds, verify=trust.context(), trust_env=False)

    def look_up(key: str) -> list[str]:
        if not key.strip("."):  # in a path, it would lead somewhere else
            raise Unavailable("the key is empty, or only dots")
        headers = {"Accept": "application/json", "Accept-Encoding": "identity"}
        headers |= {"Authorization": f"Bearer {secret}"} if (secret := token()) else {}
        body, deadline = b"", time.monotonic() + source.timeout_seconds
        with client.stream("GET", source.url.replace(KEY, quote(key, safe="")), headers=headers) as response:
            if response.status_code == httpx.codes.NOT_FOUND and source.empty_on_404:
                return []
            if response.status_code != httpx.codes.OK:
                raise Unavailable(f"it answered {response.status_code}")
            for piece in response.iter_raw():
                if len(body := body + piece) > _MOST_BYTES or time.monotonic() > deadline:
                    raise Unavailable("its answer is too long, or too slow")
        found = _members(safejson.parse(body))
        for name in filter(None, source.member.split(".")):
            if not all(isinstance(one, dict) and name in one for one in found):
                raise Unavailable(f"its answer has no member `{name}`")
            found = [member for one in found for member in _members(one[name])]
        return _texts(found)

    return look_up


def _members(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def ldap(source: Ldap, folder: Path) -> LookUp:
    password, seconds = (
        _secret(folder, source.password_file, "xacml.ldap.password_file"),
        math.ceil(source.timeout_seconds),
    )
    try:
        ldap3 = import_module("ldap3")
    except ImportError:
        raise SetupError("xacml.ldap needs a library; install Sayso with the extra [ldap]") from None
    secure = source.url.startswith("ldaps:") or not addresses.is_local_url(source.url)
    tls = ldap3.Tls(validate=ssl.CERT_REQUIRED)
    tls.wrap_socket = _turn_to_tls

    def look_up(key: str) -> list[str]:
        if not key:  # before a star, it would match everybody
            raise Unavailable("the key is empty")
        server = ldap3.Server(source.url.rstrip("/"), tls=tls, get_info=ldap3.NONE, connect_timeout=seconds)
        connection = ldap3.Connection(
            server, source.bind_dn, password(), auto_referrals=False, read_only=True, receive_timeout=seconds
        )
        try:
            connection.open()
            if (secure and not server.ssl and not connection.start_tls()) or not connection.bind():
                raise Unavailable("it refuses TLS, or the password")
            wanted = [] if source.attribute == "dn" else [source.attribute]
            connection.search(source.base, _filter(source.filter, key), attributes=wanted, time_limit=seconds)
            if connection.result["result"] != 0:  # a list that a limit cut short is no answer either
                raise Unavailable(f"it answered {connection.result['description']}")
            entries = connection.response
            if any(entry["type"] != "searchResEntry" for entry in entries):
                raise Unavailable("it refers to another server for a part of `base`; name a base that it has whole")
        finally:
            with suppress(ldap3.core.exceptions.LDAPException):
                connection.unbind()
        if not wanted:
            return _texts(entry["dn"] for entry in entries)
        return _texts(
            value.decode() for entry in entries for bag in entry["raw_attributes"].values() for value in bag or ()
        )

    return look_up


def _turn_to_tls(connection: Any, do_handshake: bool = False) -> None:
    """ldap3's own reads the authorities anew each time, and names no host to the server or to OpenSSL."""
    connection.socket = trust.context().wrap_socket(connection.socket, server_hostname=connection.server.host)


def _filter(written: str, key: str) -> str:
    """RFC 4515, 3. Within a name, as in `(member=uid={key},o=ward)`, the key is first escaped for that (RFC 4514)."""
    in_name = re.sub(r'[\0 "#+,;<=>\\]', lambda found: f"\\{ord(found[0]):02x}", key)

    def filled(item: re.Match[str]) -> str:
        value = in_name if item[0].partition(KEY)[0].count("=") > 1 else key
        return item[0].replace(KEY, "".join(f"\\{byte:02x}" for byte in value.encode()))

    return re.sub(r"[^()]+", filled, written)
