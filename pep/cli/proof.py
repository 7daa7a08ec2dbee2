from pathlib import Path

import click
import msgspec

from pdp import encoding
from pep.base import wire
from pep.base.errors import InvalidInput
from pep.cli import key_set, options
from pep.cli.reporting import say
from pep.protocol import signing
from pep.protocol.proof import Proof


class _Answer(msgspec.Struct, frozen=True):
    proof: str


@click.command("check-proof")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option(
    "--jwks", type=options.EXISTING_FILE, required=True, help="A copy of /.well-known/jwks.json?retired=true."
)
def check_proof(file: str, jwks: Path) -> None:
    """Check the signature of the proof in FILE, or `-`, and print its statement as JSON.

    FILE has the proof, or the server's whole answer. It needs no server and no home folder.
    """
    try:
        with click.open_file(file, "rb") as source:
            text = encoding.decode(source.read()).strip()
        signed = msgspec.json.decode(text, type=_Answer).proof if text.startswith("{") else text
        signed = msgspec.convert("".join(signed.split()), wire.Jwt)  # mail breaks long lines
        statement = signing.verify(signed, Proof, key_set.read(jwks).get)
    except (encoding.Undecodable, msgspec.DecodeError, RecursionError):
        raise InvalidInput(
            f"{file}: this is not a proof; give the JWT, or the server's answer, and nothing else"
        ) from None
    except signing.BadSignature:
        raise InvalidInput(
            f"{file}: this was edited, is of another kind than a proof, or has no key in {jwks}; "
            "if the signing key has been rotated, get the keys again, with ?retired=true"
        ) from None
    click.echo(msgspec.json.format(msgspec.json.encode(statement)))
    say(f"The proof verifies. It states what stood at {statement.at}.")
    for one in statement.restores:
        say(f"warning: a restore at {one.restored_at} may have lost what was said since {one.backup_made_at}")
