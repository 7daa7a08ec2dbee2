"""Read files with this process as the holder, for callers that cannot decrypt."""

from typing import Annotated, TypedDict, cast

from msgspec import Meta

from pdp.xpacml import Request
from pep.access import release
from pep.access.asking import Access
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.protocol.download import Download, Source
from pep.protocol.holder import holder_key
from pep.records import pointers
from pep.vault import Vault

Base64 = Annotated[str, Meta(description="A file's content, in base64.", examples=["T25lIGJvb2ssIHBhaWQu"])]


class ExportedFiles(TypedDict):
    files: Annotated[dict[str, Base64], Meta(description="The content of each file in `attributes`.")]


def read(vault: Vault, caller: Caller, request: Request) -> tuple[release.Release, Download]:
    """`request` names one attribute."""
    releases: list[release.Release] = []

    def ask() -> tuple[str | None, str | None, Source]:
        if releases:
            caller.sign_in_again()
        releases.append(granted := release.release(vault, caller, request, holder_key(release.SERVER.public)))
        if granted.ticket and not granted.has_file:  # whatever the value looks like
            raise InvalidInput(f"the value of `{request.attributes[0]}` is not a file; read it as a value")
        return granted.ticket, granted.sealed_keys, vault.store

    download = Download(release.SERVER, ask, vault.clock)
    return releases[-1], download


def own(vault: Vault, caller: Caller, attribute: str) -> Download:
    return read(vault, caller, Access(attributes=(attribute,)).request(caller))[1]


def export(vault: Vault, caller: Caller) -> ExportedFiles:
    """Each is a Download until the answer is sent."""
    with vault.read() as tx:
        held = pointers.of(tx, subjects.own(tx, caller).pseudonym)
    downloads = {name: own(vault, caller, name) for name, pointer in held.items() if pointer.chunks}
    return {"files": {name: cast(str, download) for name, download in downloads.items() if download.description}}
