"""Bodies that are too large to hold in memory, both ways."""

import base64
import hashlib
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO
from urllib.parse import quote

import msgspec
from flask import Response, request
from werkzeug.exceptions import BadRequest, LengthRequired

from pep.base import wire
from pep.base.errors import InvalidInput, SaysoError, TooLarge
from pep.protocol.download import Download
from pep.protocol.files import ANY_MEDIA_TYPE, CHUNK_BYTES, FileDescription
from pep.protocol.upload import TRAILER, TRAILER_HEADER
from pep.records.contents import Stored
from pep.web.messages import JSON, STREAMS

_DIGEST_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("sayso.http")


def uploaded(limit: int) -> Iterator[bytes]:
    """The request's body, which raises at its end unless it is whole. A stated length is checked at once.

    Granian reports a broken connection as the end of the body, so only a length or a trailer can tell the two apart.
    """
    stated = request.content_length if request.environ.get("CONTENT_LENGTH") else None  # Flask takes "" for 0
    trailer = request.headers.get(TRAILER_HEADER)
    if trailer not in (None, TRAILER):
        raise InvalidInput(f"`{TRAILER_HEADER}` can only be `{TRAILER}`")
    if stated is None and not trailer:
        raise LengthRequired(f"send `Content-Length`, or `{TRAILER_HEADER}`, so that a broken upload can be told")
    extra = _DIGEST_BYTES if trailer else 0
    too_large = TooLarge(f"the file is larger than {limit:,} bytes, which is this server's `max_file_bytes`")
    if (stated or 0) > limit + extra:
        raise too_large

    def pieces(stream: IO[bytes]) -> Iterator[bytes]:
        size = 0
        while size != stated and (piece := stream.read(CHUNK_BYTES)):
            if (size := size + len(piece)) > limit + extra:
                raise too_large
            yield piece
        if stated not in (None, size):
            raise BadRequest("the body is shorter than its `Content-Length`; nothing was changed")

    return _less_trailer(pieces(request.stream)) if trailer else pieces(request.stream)


def attachment(description: FileDescription, content: Iterable[bytes]) -> Response:
    """Whatever the file says that it is, no browser renders this."""
    response = streamed(content, ANY_MEDIA_TYPE)
    response.content_length = description.size  # by which the caller sees that it broke off
    response.headers["Sayso-Media-Type"] = description.media_type
    response.headers["Content-Security-Policy"] = "default-src 'none'; sandbox"
    return named(response, description.name)


def named(response: Response, name: str) -> Response:
    """RFC 6266."""
    plain = re.sub(r"[^\w .()+,-]|^\.", "_", name, flags=re.ASCII)
    response.headers["Content-Disposition"] = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, '')}"
    return response


def answer_with_files(content: object) -> Response:
    """JSON in which each Download, or Stored, is its content, in base64."""
    mark, downloads = wire.random_id(), []

    def stand_in(download: Download | Stored) -> str:
        downloads.append(download)
        return mark

    first, *rest = (msgspec.json.encode(content, enc_hook=stand_in) + b"\n").split(mark.encode())
    if not downloads:
        return Response(first, content_type=JSON)
    files = (chain(_base64(download), [after]) for download, after in zip(downloads, rest, strict=True))
    response = streamed(chain([first], chain.from_iterable(files)), JSON)
    sizes = (download.description.size for download in downloads if download.description)
    response.content_length = sum(map(len, (first, *rest))) + sum((size + 2) // 3 * 4 for size in sizes)
    return response


def _less_trailer(pieces: Iterable[bytes]) -> Iterator[bytes]:
    digest, last = hashlib.sha256(), b""
    for piece in pieces:
        both = last + piece
        content, last = both[:-_DIGEST_BYTES], both[-_DIGEST_BYTES:]
        digest.update(content)
        yield content
    if last != digest.digest():
        raise BadRequest("the body does not end with the SHA-256 of its content; nothing was changed")


def streamed(content: Iterable[bytes], media_type: str) -> Response:
    pieces = iter(content)
    first = next(pieces, b"")  # so that an early fault still gets its own status

    def body() -> Iterator[bytes]:
        yield first
        try:
            yield from pieces
        except SaysoError as error:
            _log.warning("a download was broken off", exc_info=error)

    request.environ[STREAMS] = True
    response = Response(body(), content_type=media_type)
    response.headers["X-Accel-Buffering"] = "no"  # or nginx would keep it on disk, in the clear
    return response


def _base64(pieces: Iterable[bytes]) -> Iterator[bytes]:
    left = b""
    for piece in pieces:
        both = left + piece
        whole = len(both) - len(both) % 3
        yield base64.b64encode(both[:whole])
        left = both[whole:]
    yield base64.b64encode(left)
