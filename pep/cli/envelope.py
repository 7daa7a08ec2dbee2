from contextlib import closing
from pathlib import Path

import click
import httpx
import msgspec

from pdp import encoding
from pep.base import trust
from pep.base.errors import Corrupt, InvalidInput
from pep.cli import key_set
from pep.cli.options import EXISTING_FILE
from pep.client.signatures import PublishedKeys
from pep.client.transport import Transport
from pep.protocol import envelope


class _Answer(msgspec.Struct, frozen=True):
    envelope: str


@click.group()
def command() -> None:
    """A service's side of the privacy envelope. It needs no home folder."""


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def keygen(file: Path) -> None:
    """Write a new private key to FILE, and print the public key for an admin to register."""
    click.echo(envelope.new_key(file))


@command.command("open")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--key", required=True, type=EXISTING_FILE, help="The service's private key.")
@click.option("--url", metavar="URL", help="The Sayso server, whose published keys check the signature.")
@click.option("--jwks", type=EXISTING_FILE, help="A copy of those keys, in place of --url.")
@click.option("--jwt", is_flag=True, help="Print the signed contents, which anybody can check, in place of JSON.")
def open_envelope(file: str, key: Path, url: str | None, jwks: Path | None, jwt: bool) -> None:
    """Decrypt and verify the envelope in FILE, or `-`: its text, or the server's whole answer."""
    if (url is None) == (jwks is None):
        raise click.UsageError("give one of --url and --jwks, so that the signature can be checked")
    if url is not None and not url.startswith(("http://", "https://")):
        raise click.BadParameter("it begins with https:// or http://", param_hint="--url")
    try:
        with click.open_file(file, "rb") as source:
            text = encoding.decode(source.read())
        sealed = msgspec.json.decode(text, type=_Answer).envelope if text.lstrip().startswith("{") else text
    except (encoding.Undecodable, msgspec.DecodeError, RecursionError):
        raise InvalidInput(f"{file}: this is not an envelope") from None
    with closing(httpx.Client(verify=trust.context())) as http:
        keys = key_set.read(jwks) if jwks else PublishedKeys(Transport(url or "", None, http, 2), retired=True)
        try:
            contents, signed = envelope.unseal(sealed, envelope.read_key(key), keys.get)
        except Corrupt as error:
            raise InvalidInput(f"{file}: {error}") from None
    click.echo(signed if jwt else msgspec.json.encode(contents))
