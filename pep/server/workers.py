"""Run an application on granian, in one or more worker processes."""

import os
import signal
import socket
import ssl
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from wsgiref.types import WSGIApplication

from flask import Flask
from granian import Granian
from granian.constants import Interfaces

from pep.base import collector, logs, metrics
from pep.base.errors import SetupError
from pep.server.observing import observed

_THREADS = 8
_SHUTDOWN_SECONDS = 10


@dataclass(frozen=True, slots=True)
class Listener:
    host: str
    port: int
    workers: int = 1
    tls_cert: Path | None = None
    tls_key: Path | None = None
    log_requests: bool = True

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls_cert else 'http'}://{host}:{self.port}"


def run(load: Callable[[], Flask], listener: Listener, name: str) -> None:
    """Serve until a signal says to stop. Each worker calls `load`, so that none shares a connection with another."""
    address, port = claim(listener.host, listener.port)
    _check_tls(listener)
    logs.capture()
    server = Granian(
        name,
        address=address,
        port=port,
        interface=Interfaces.WSGI,
        workers=listener.workers,
        blocking_threads=_THREADS,
        ssl_cert=listener.tls_cert,
        ssl_key=listener.tls_key,
        websockets=False,
        log_enabled=False,
        respawn_failed_workers=True,
        workers_kill_timeout=_SHUTDOWN_SECONDS,
    )
    logs.write("info", f"{name} is listening on {replace(listener, port=port).url}")
    with tempfile.TemporaryDirectory(prefix="sayso-metrics-") as counts:
        server.serve(target_loader=_Worker(load, os.getpid(), counts, listener.log_requests), wrap_loader=False)


def claim(host: str, port: int) -> tuple[str, int]:
    """Resolve the address and check that it is free; port 0 picks one.

    Granian shares ports (SO_REUSEPORT), so it would quietly take half the requests of a server already there.
    """
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
            bound = probe.getsockname()
            return bound[0], bound[1]
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SetupError(f"cannot listen on {host} port {port}: {cause}; choose another --host or --port") from None


def _check_tls(listener: Listener) -> None:
    if (listener.tls_cert is None) != (listener.tls_key is None):
        raise SetupError("TLS needs both --tls-cert and --tls-key")
    if listener.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(listener.tls_cert, listener.tls_key, lambda: "")
        except ssl.SSLError:
            raise SetupError(
                f"{listener.tls_cert}, {listener.tls_key}: these are not a PEM certificate and its unencrypted key"
            ) from None


@dataclass(frozen=True, slots=True)
class _Worker:
    load: Callable[[], Flask]
    supervisor: int
    counts: str
    log_requests: bool

    def __call__(self) -> WSGIApplication:
        logs.capture()
        metrics.share(self.counts)
        threading.Thread(target=self._outlive_nobody, daemon=True).start()
        app = self.load()
        collector.calm()
        return observed(app, log_requests=self.log_requests)

    def _outlive_nobody(self) -> None:
        """A worker whose supervisor was killed would hold the port for ever."""
        while True:
            time.sleep(0.5)
            try:
                os.kill(self.supervisor, 0)
            except OSError:
                os.kill(os.getpid(), signal.SIGKILL)
