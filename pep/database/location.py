"""Read a database's setting. It may hold a password anywhere, so no error quotes it."""

import re
from urllib.parse import unquote

import sqlalchemy as sa

from pep.base.errors import SetupError

_POSTGRESQL = ("postgresql", "postgres")
_HOST_LIST = re.compile(r"(\w[\w+]*://(?:[^@]*@)?)([^/?@]*,[^/?@]*)((?:[/?].*)?)")
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:\[\]]+))(?::(\d+))?")
_KEYWORDS = re.compile(r"(^|[\s;])(host|hostaddr|server|dbname|user|password|service)\s*=", re.IGNORECASE)
_MISTYPED = re.compile(r"\s*['\"]?(jdbc:)?postgres(ql)?[:+]|[^/]*:.*@", re.IGNORECASE)
_FORM = "write it as postgresql://USER@HOST:PORT/NAME, with any @, / or ? in a password percent-encoded"


def parse(location: str) -> sa.URL:
    """A URL, as libpq or SQLAlchemy spells it, or the path of a SQLite file."""
    unreadable = SetupError(f"a database's URL cannot be read; {_FORM}")
    if "://" not in location:
        if _KEYWORDS.search(location) or _MISTYPED.match(location):
            raise unreadable
        return sa.URL.create("sqlite", database=location)
    try:
        url = _with_hosts(listed) if (listed := _HOST_LIST.fullmatch(location)) else sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        raise unreadable from None
    if url.get_backend_name() == "sqlite":
        return url
    if url.get_backend_name() not in _POSTGRESQL:
        raise SetupError(f"{url.get_backend_name()} is not supported; use SQLite or PostgreSQL")
    if re.search(r"[@&=]", f"{url.host}{url.database}"):  # part of a password has been taken for something else
        raise unreadable
    return url.set(drivername="postgresql+psycopg")


def describe(url: sa.URL) -> str:
    """Enough to tell which database it is."""
    where = {name: url.query[name] for name in ("host", "port") if name in url.query}
    public = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database, where)
    return without_secrets(unquote(public.render_as_string()), url)


def without_secrets(text: str, url: sa.URL) -> str:
    """For what a driver says, since it quotes a parameter that it cannot make sense of."""
    text = re.sub(r"(password\s*=\s*)\S+", r"\1***", text, flags=re.IGNORECASE)
    for secret in (
        url.password,
        *url.normalized_query.get("password", ()),
        *url.normalized_query.get("sslpassword", ()),
    ):
        if secret:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return text


def _with_hosts(listed: re.Match[str]) -> sa.URL:
    """libpq takes `a:5432,b:5433` in place of the host, and SQLAlchemy takes it only in the query."""
    hosts = [match for one in listed[2].split(",") if (match := _HOST.fullmatch(one))]
    if len(hosts) <= listed[2].count(","):
        raise ValueError("a host cannot be read")
    names, ports = (unquote(host[1] or host[2]) for host in hosts), (host[3] or "" for host in hosts)
    return sa.make_url(listed[1] + listed[3]).update_query_dict({"host": ",".join(names), "port": ",".join(ports)})
