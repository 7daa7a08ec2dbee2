"""The XML parts of xlsx and ods, read in bounded memory and never unpacked to more than a workbook could hold."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import BinaryIO
from urllib.parse import unquote

from lxml import etree

from pep.importing.rows import Progress, Unreadable

# Real sheets pack to between a fifth and a fiftieth; a bomb to a thousandth.
MAX_RATIO = 200
MAX_PART = 4 * 1024**3
MAX_ELEMENT = 4 * 1024**2
MAX_LINKS = 10_000
DAMAGED = "is damaged, or is not a workbook; open it in a spreadsheet and save it again"

_BLOCK = 32 * 1024
_OVERLAP = 256


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    # zipfile raises RuntimeError for a password, and ValueError for a bad name or offset.
    except (zipfile.BadZipFile, zlib.error, etree.LxmlError, EOFError, KeyError, RuntimeError, ValueError):
        raise Unreadable(DAMAGED) from None


class Archive:
    """`progress` is that of the part that was last read from."""

    def __init__(self, file: BinaryIO) -> None:
        self._size = file.seek(0, 2)
        with _unpacking():
            self._zip = zipfile.ZipFile(file)
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        self.progress = Progress(0, self._size)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def links(self, name: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this part refers to, by id. The archive itself is named ''."""
        folder, base = posixpath.split(name)
        links = {}
        for link in islice(self.elements(posixpath.join(folder, "_rels", f"{base}.rels"), "Relationship"), MAX_LINKS):
            target = posixpath.normpath(posixpath.join("/", folder, unquote(link.get("Target", ""))))
            links[link.get("Id", "")] = (link.get("Type", "").rpartition("/")[2], target.lstrip("/"))
        return links

    def holds(self, name: str, pattern: re.Pattern[bytes]) -> bool:
        """Whether a short pattern is in the part's bytes, which is far sooner told than its XML is parsed."""
        with _unpacking(), self._zip.open(self._checked(name)) as stream:
            tail = b""
            while block := stream.read(_BLOCK):
                if pattern.search(tail + block):
                    return True
                tail = block[-_OVERLAP:]
        return False

    def elements(self, name: str, *tags: str, until: str = "") -> Iterator[etree._Element]:
        """Each element with one of these local names, up to the end of `until`. It is gone once the next is taken."""
        wanted = [f"{{*}}{tag}" for tag in (*tags, until) if tag]
        parser = etree.XMLPullParser(
            tag=wanted, resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
        )
        with _unpacking():
            part = self._checked(name)
            with self._zip.open(part) as stream:
                done = pending = 0
                while block := stream.read(_BLOCK):
                    done, pending = done + len(block), pending + len(block)
                    if pending > MAX_ELEMENT:
                        raise Unreadable(f"has a row or a text of more than {MAX_ELEMENT:,} bytes")
                    self.progress = Progress(done, part.file_size)
                    parser.feed(block)
                    for _, element in parser.read_events():
                        if pending and element.getroottree().docinfo.doctype:
                            raise Unreadable("has a DOCTYPE, which no spreadsheet writes")
                        pending = 0
                        if until and str(element.tag).endswith(f"}}{until}"):
                            while stream.read(_BLOCK):  # the checksum is at the end
                                pass
                            self.progress = Progress(part.file_size, part.file_size)
                            return
                        yield element
                        _forget(element)
                parser.close()

    def _checked(self, name: str) -> zipfile.ZipInfo:
        # zipfile stops at the declared size, so that size can be trusted; but only deflate is unpacked piecemeal.
        part = self._parts[name.lower()]
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Unreadable(DAMAGED)
        limit = min(MAX_PART, max(MAX_ELEMENT, MAX_RATIO * min(part.compress_size, self._size)))
        if part.file_size > limit:
            raise Unreadable(
                f"would unpack to {part.file_size:,} bytes, like a zip bomb; if it is real, save it as CSV"
            )
        return part


def _forget(element: etree._Element) -> None:
    """Drop an element's content, and all that came before it."""
    element.clear()
    while (parent := element.getparent()) is not None:
        while element.getprevious() is not None:
            del parent[0]
        element = parent
