"""Files, in and out. Neither way is a file ever held whole."""

from typing import Annotated

import msgspec
from flask import Response, request

from pdp import safejson
from pdp.errors import RequestError
from pep.access import downloading, uploading
from pep.access.asking import Access, Name, Terms
from pep.access.ruling import DecisionJson
from pep.access.writing import WrittenJson
from pep.api import service
from pep.base.caller import Caller, Role
from pep.base.errors import InvalidInput, NotFound
from pep.protocol.files import ANY_MEDIA_TYPE
from pep.protocol.upload import ACCESS_HEADER, TRAILER_HEADER, UPLOAD_PATH
from pep.vault import Vault
from pep.web import guards, streams
from pep.web.messages import JSON
from pep.web.parameters import Given, IfMatch, Parameter
from pep.web.routes import Area, Content, Tagged

area = Area("files", service.TAG, guards.allow)

_ROLES = (Role.SERVICE, Role.SUBJECT)
_EXAMPLE = {"subject": "claire", "attribute": "receipt", "purpose": "order"}


class FileAccess(Terms, frozen=True, kw_only=True):
    """A subject who asks for their own file may leave out `subject` and `purpose`."""

    attribute: Name
    subject: str | None = None

    def access(self) -> Access:
        terms = {name: getattr(self, name) for name in Terms.__struct_fields__}
        return Access(**terms, subject=self.subject, attributes=(self.attribute,))


class _Upload(FileAccess, frozen=True, kw_only=True):
    name: str | None = None


def _upload(_: object) -> _Upload:
    text = request.headers.get(ACCESS_HEADER, "")
    if not (text and text.isascii()):  # granian hands over any other header as empty
        raise InvalidInput(f"send the access in `{ACCESS_HEADER}`, as JSON in ASCII; write other letters as \\uXXXX")
    try:
        return msgspec.convert(safejson.parse(text.encode()), _Upload)
    except (RequestError, msgspec.ValidationError) as error:
        raise InvalidInput(f"`{ACCESS_HEADER}` is not what this route takes: {str(error)[:300]}") from None


_ACCESS = msgspec.Meta(
    description="A `FileAccess` as JSON in ASCII, which may also have the file's `name`.",
    examples=[msgspec.json.encode(_EXAMPLE | {"name": "receipt.txt"}).decode()],
)
_TRAILER = msgspec.Meta(description="`sha-256`, if the content is followed by the 32 bytes of its digest.")
_HEADERS = [
    Parameter("header", ACCESS_HEADER, Annotated[str, _ACCESS], required=True),
    Parameter("header", TRAILER_HEADER, Annotated[str, _TRAILER]),
]


@area.route(
    f"PUT {UPLOAD_PATH}",
    _ROLES,
    takes=[Content(ANY_MEDIA_TYPE, str, "One book, paid.")],
    refusals={
        400: "The body broke off.",
        404: "Only to a subject: no record is held on them.",
        411: f"There is neither a `Content-Length` nor a `{TRAILER_HEADER}`.",
        413: "The file is larger than `max_file_bytes`.",
    },
)
def write_file(
    vault: Vault, caller: Caller, upload: Annotated[_Upload, Given(_upload, _HEADERS)], if_match: IfMatch
) -> Tagged[WrittenJson]:
    """Write a file.

    The body is its content, and `Content-Type` its media type. There is an ETag exactly if it was written.
    """
    content = streams.uploaded(vault.settings.max_file_bytes)
    file = uploading.File(upload.name, request.content_type or ANY_MEDIA_TYPE, content)
    written = uploading.write(vault, caller, upload.access().request(caller, "write"), file, if_match)
    return Tagged(written.to_json(), written.etag)


@area.route(
    "POST /v1/files/read",
    _ROLES,
    example=_EXAMPLE,
    refusals=service.NOT_DECRYPTING | {404: "The attribute is permitted, and has no file."},
)
def read_file(
    vault: Vault, caller: Caller, sent: FileAccess
) -> Tagged[Annotated[Response | DecisionJson, Content(ANY_MEDIA_TYPE, str), Content(JSON, DecisionJson)]]:
    """Read a file, decrypted by the server.

    It comes as an attachment, with its own media type in `Sayso-Media-Type`. A refusal comes as JSON.
    """
    if caller.role is Role.SERVICE:
        service.require_server_side_read(vault)
    granted, download = downloading.read(vault, caller, sent.access().request(caller))
    if download.description:
        return Tagged(streams.attachment(download.description, download), granted.etag)
    if granted.ruling.decision.permitted:
        raise NotFound("this attribute has no file")
    return Tagged(granted.ruling.to_json(), None)
