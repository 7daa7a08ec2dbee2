"""Keep slow and heavy requests out of the way of small ones.

A worker has many threads, so that clients who are slow to send or to receive cannot take them all. What bounds its
memory and its connections is the number of places in each lane, and a request does its work only while it has one.
"""

from collections.abc import Iterable
from queue import SimpleQueue
from wsgiref.types import InputStream, StartResponse, WSGIApplication, WSGIEnvironment

THREADS = 512
PLACES = 8
SHORT_BYTES = 64 * 1024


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
