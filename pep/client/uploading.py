"""An open file as the body of a request."""

import hashlib
import json
import mimetypes
import os
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import IO, Any

from pep.base.errors import InvalidInput
from pep.protocol.files import ANY_MEDIA_TYPE, CHUNK_BYTES
from pep.protocol.upload import ACCESS_HEADER, TRAILER, TRAILER_HEADER


class Upload:
    """From where the file stands to its end. It can be sent again if the file can seek, or has not been read yet."""

    def __init__(self, file: IO[bytes], access: Mapping[str, Any], name: str | None, media_type: str | None) -> None:
        if not isinstance(file.read(0), bytes):
            raise TypeError("`file` must be open in binary mode")
        if name is None and isinstance(path := getattr(file, "name", None), str | bytes | os.PathLike):
            name = PurePath(os.fsencode(path).decode(errors="replace")).name
        guessed, packed = mimetypes.guess_type(name or "")
        media_type = media_type or (None if packed else guessed) or ANY_MEDIA_TYPE
        if not (media_type.isascii() and media_type.isprintable()):
            raise InvalidInput("`media_type` is not a media type, such as application/pdf")
        self.headers = {ACCESS_HEADER: json.dumps({**access, "name": name or None}), "Content-Type": media_type.strip()}
        self.headers["Connection"] = "close"  # a server that answers early hangs up, maybe under the next request
        self._file, self._begun = file, False
        self._extent = _extent(file)
        if self._extent is None:
            self.headers[TRAILER_HEADER] = TRAILER
        else:
            self.headers["Content-Length"] = str(len(self._extent))

    @property
    def can_repeat(self) -> bool:
        return self._extent is not None or not self._begun

    def __iter__(self) -> Iterator[bytes]:
        self._begun = True
        return self._with_trailer() if self._extent is None else self._exactly(self._extent)

    def _with_trailer(self) -> Iterator[bytes]:
        digest = hashlib.sha256()
        while piece := self._file.read(CHUNK_BYTES):
            digest.update(piece)
            yield piece
        yield digest.digest()

    def _exactly(self, extent: range) -> Iterator[bytes]:
        self._file.seek(extent.start)
        left = len(extent)
        while left:
            piece = self._file.read(min(left, CHUNK_BYTES))
            left -= len(piece)
            if not piece or (not left and self._file.read(1)):
                raise InvalidInput("the file changed its size while it was being sent; nothing was written")
            yield piece


def _extent(file: IO[bytes]) -> range | None:
    """None for a pipe or the like; and for what seems empty, as some files do that are not."""
    try:
        start = file.tell()
        file.seek(0, os.SEEK_END)
        end = file.tell()
        file.seek(start)
    except (AttributeError, OSError):
        return None
    return range(start, end) or None
