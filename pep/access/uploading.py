"""Write a file: decide, send its content to the store, and then write its description as any value is written."""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import msgspec

from pdp.xpacml import Request
from pep.access import writing
from pep.access.writing import Written
from pep.base.caller import Caller
from pep.base.errors import InvalidInput, Unavailable
from pep.protocol import files
from pep.protocol.cells import CellKey
from pep.records import contents, pointers, values
from pep.records.contents import Described
from pep.vault import Vault

MAX_NAME = 255

_MEDIA_TYPE = re.compile(r"[\w!#$&^.+-]+/[\w!#$&^.+-]+( *;[ -~]*)?", re.ASCII)  # RFC 6838


class File(NamedTuple):
    """With no `name` it gets the attribute's. `content` raises unless it is whole."""

    name: str | None
    media_type: str
    content: Iterable[bytes]


def write(vault: Vault, caller: Caller, request: Request, file: File, if_match: Collection[str] | None) -> Written:
    """`request` names one attribute. Nothing of the content is read unless the write is permitted."""
    _check(file)
    (asked,) = request.attributes
    with vault.write() as tx:
        attribute = values.writable(tx.policies.catalog, asked)
        if attribute.type != "file":
            raise InvalidInput(f"`{attribute.name}` is not a file attribute; write it as a value")
        ruling, subject = writing.authorize(tx, caller, writing.asking(request, [asked]), if_match)
        if subject:
            spare = pointers.draft(tx, subject.master, attribute.name, b"null").pointer
            pointers.reserve_cells(tx, [spare.cell])
    if subject is None:
        return writing.concluded(Written(ruling))

    key, written = spare.key(subject.master), None
    try:
        text = _send(vault, key, file._replace(name=file.name or attribute.name.replace("/", "_")))
        caller.sign_in_again()
        written = writing.write(vault, caller, request, {asked: Described(text, key, spare.salt)}, if_match=if_match)
        return written
    finally:
        if not (written and written.etag):
            with suppress(Unavailable):  # the sweeper then does it
                pointers.abandon(vault, key.cell)


def _check(file: File) -> None:
    name = file.name or ""
    unfit = any(letter in "/\\" or unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
    if unfit or name in (".", "..") or len(name) > MAX_NAME:
        raise InvalidInput(f"a file's `name` has up to {MAX_NAME} characters, on one line, and is not a path")
    if len(file.media_type) > MAX_NAME or not _MEDIA_TYPE.fullmatch(file.media_type):
        raise InvalidInput("`Content-Type` is not a media type, such as application/pdf")


def _send(vault: Vault, key: CellKey, file: File) -> bytes:
    """Returns the description."""
    digest, size = hashlib.sha256(), 0

    def measured() -> Iterator[bytes]:
        nonlocal size
        for piece in file.content:
            digest.update(piece)
            size += len(piece)
            yield piece

    contents.put(vault, key.cell, files.seal(key, measured()), partial(pointers.renew, vault, [key.cell]))
    return msgspec.json.encode(
        files.FileDescription(name=file.name or "", media_type=file.media_type, size=size, sha256=digest.hexdigest())
    )
