"""Run an application on granian, in one or more worker processes."""

import logging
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
from granian.constants import Interfaces, SSLProtocols

from pdp.errors import PolicyError, RequestError
from pep.base import collector, logs, metrics
from pep.base.errors import SaysoError, SetupError
from pep.server import lanes, shortcut
from pep.server.crowding import Seats
from pep.server.observing import observed

_SHUTDOWN_SECONDS = 10
_RENEWAL_SECONDS = 2
_CONNECTIONS = 1024  # of each worker, however many there are: see `crowding`


@dataclass(frozen=True, slots=True)
class Listener:
    host: str
    port: int
    workers: int = 1
    tls_cert: Path | None = None
    tls_key: Path | None = None
    log_requests: bool = True
    tls_minimum: str = "1.3"

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls_cert else 'http'}://{host}:{self.port}"


def run(prepare: Callable[[bool], Callable[[], Flask]], listener: Listener, name: str) -> None:
    """Serve until a signal says to stop.

    `prepare` finds whatever would stop a worker, and returns what each worker calls, so that none shares a
    connection with another. On SIGHUP or a renewed certificate it is called again, and if it raises, nothing changes.
    It is told whether to read its files afresh, which a certificate does not ask for.
    """
    load = prepare(True)
    address, port = claim(listener.host, listener.port)
    certificate = _certificate(listener)
    logs.capture()
    protocol = SSLProtocols(f"tls{listener.tls_minimum}")
    server = Granian(
        name,
        address=address,
        port=port,
        interface=Interfaces.WSGI,
        workers=listener.workers,
        blocking_threads=lanes.THREADS,
        backpressure=_CONNECTIONS,
        ssl_cert=listener.tls_cert,
        ssl_key=listener.tls_key,
        ssl_protocol_min=protocol,
        websockets=False,
        log_enabled=False,
        respawn_failed_workers=True,
        workers_kill_timeout=_SHUTDOWN_SECONDS,
    )
    asked = threading.Event()

    def renew(served: list[bytes]) -> None:
        complained = None
        while True:
            signalled = asked.wait(_RENEWAL_SECONDS)
            asked.clear()
            try:
                if signalled or _content(listener) != served:
                    renewed, worker.load = _certificate(listener), prepare(signalled)
                    # Granian follows links when it is told of the files, and a renewal points them elsewhere.
                    server.build_ssl_context(listener.tls_cert, listener.tls_key, None, protocol, None, [], False)
                    served, complained = renewed, None
                    logs.write("info", "the workers are being replaced")
                    server.signal_handler_reload()  # type: ignore[no-untyped-call]
            except (SaysoError, PolicyError, RequestError, OSError) as error:
                if signalled or str(error) != complained:
                    logs.write("error", f"the workers go on as they were: {error}")
                complained = str(error)
            except Exception:
                logging.getLogger("sayso.workers").exception("the workers go on as they were")

    @server.on_startup
    def watch() -> None:
        signal.signal(signal.SIGHUP, lambda *_: asked.set())
        threading.Thread(target=renew, args=(certificate,), name="renewal", daemon=True).start()

    logs.write("info", f"{name} is listening on {replace(listener, port=port).url}")
    with tempfile.TemporaryDirectory(prefix="sayso-workers-") as shared:
        worker = _Worker(load, os.getpid(), shared, listener.log_requests)
        server.serve(target_loader=worker, wrap_loader=False)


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


def _content(listener: Listener) -> list[bytes]:
    try:
        return [file.read_bytes() for file in (listener.tls_cert, listener.tls_key) if file]
    except OSError as error:  # the name is left out, as it may be the key itself
        raise SetupError(f"--tls-cert or --tls-key: the file cannot be read ({error.strerror})") from None


def _certificate(listener: Listener) -> list[bytes]:
    """The files' content, if they are a certificate and its key."""
    if (listener.tls_cert is None) != (listener.tls_key is None):
        raise SetupError("TLS needs both --tls-cert and --tls-key")
    content = _content(listener)
    if listener.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(listener.tls_cert, listener.tls_key, lambda: "")
        except ssl.SSLError:
            raise SetupError(
                f"{listener.tls_cert}, {listener.tls_key}: these are not a PEM certificate and its unencrypted key"
            ) from None
    return content


@dataclass(slots=True)
class _Worker:
    load: Callable[[], Flask]
    supervisor: int
    shared: str
    log_requests: bool

    def __call__(self) -> WSGIApplication:
        logs.capture()
        metrics.share(self.shared)
        threading.Thread(target=self._outlive_nobody, daemon=True).start()
        app = shortcut.around(self.load(), Seats(Path(self.shared, "seats")))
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
