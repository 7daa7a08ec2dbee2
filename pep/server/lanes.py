"""Keep slow and heavy requests out of the way of small ones.

A worker has many threads, so that clients who are slow to send or to receive cannot take them all. What bounds its
memory and its connections is the number of places in each lane, and a request does its work only while it has one.
"""

import sys
import threading
from collections.abc import Callable, Iterable
from queue import SimpleQueue
from wsgiref.types import InputStream, StartResponse, WSGIApplication, WSGIEnvironment

THREADS = 512
PLACES = 8
SHORT_BYTES = 64 * 1024

_SHORT_TURN_SECONDS, _LONG_TURN_SECONDS = 0.001, 0.005


class Lane:
    """A semaphore, on a queue because that is written in C."""

    def __init__(self, places: int = PLACES) -> None:
        self._free: SimpleQueue[None] = SimpleQueue()
        for _ in range(places):
            self.leave()
        self.enter = self._free.get

    def leave(self) -> None:
        self._free.put(None)


def within(app: WSGIApplication, lane: Lane, long: Lane) -> WSGIApplication:
    """A request moves from `lane` to `long` once its body is no longer short. A streamed answer needs no place."""

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        body = environ["wsgi.input"] = _Body(environ["wsgi.input"], lane, long)
        lane.enter()
        try:
            return app(environ, start_response)
        finally:
            body.lane.leave()

    return serve


def after(wait: Callable[[], None], app: WSGIApplication) -> WSGIApplication:
    """Put it round a lane, and a request has no place as it waits."""

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        wait()
        return app(environ, start_response)

    return serve


def in_short_turns(app: WSGIApplication) -> WSGIApplication:
    """While `app` has a request, which may compute for long, threads take short turns at the interpreter.

    A release lets go of it dozens of times, and waits a turn each time. Among releases alone, long turns cost less.
    """
    lock, under_way = threading.Lock(), 0

    def count(more: int) -> None:
        nonlocal under_way
        with lock:
            under_way += more
            sys.setswitchinterval(_SHORT_TURN_SECONDS if under_way else _LONG_TURN_SECONDS)

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        count(1)
        try:
            return app(environ, start_response)
        finally:
            count(-1)

    return serve


class _Body:
    """While it is short, its request has no place as it waits for the client."""

    __slots__ = ("_long", "_size", "_stream", "lane")

    def __init__(self, stream: InputStream, lane: Lane, long: Lane) -> None:
        self._stream, self.lane, self._long, self._size = stream, lane, long, 0

    def read(self, size: int | None = None) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(SHORT_BYTES), b""))
        if self.lane is self._long:
            return self._stream.read(size)
        self.lane.leave()
        try:
            piece = self._stream.read(size)
            self._size += len(piece)
            return piece
        finally:
            if self._size >= SHORT_BYTES:
                self.lane = self._long
            self.lane.enter()
