from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from pep.base import addresses
from pep.base.caller import operator
from pep.base.errors import SetupError
from pep.base.files import read_secret
from pep.cli import options
from pep.cli.reporting import say
from pep.keys.custodians import Custodian, Kms, Pkcs11, Transit
from pep.keys.root import EMPTY, RootKeys
from pep.keys.root_file import Held, RecoveryKey
from pep.operations import root_rotation
from pep.settings import Home
from pep.settings.preparing import prepare
from pep.vault import Vault

_file = partial(click.option, metavar="FILE", type=click.Path(path_type=Path))
_recover_with = _file("--recover-with", help="Open the keys with this recovery key, as their custodian is lost.")


@click.group()
def command() -> None:
    """Have a custodian wrap the root keys, so that no file on the host opens the data; or take them back."""


def _secret_file(_context: click.Context, option: click.Parameter, name: str | None) -> str | None:
    if name is not None:
        read_secret(Path(name), option.opts[0])
    return name and str(Path(name).absolute())


def _address(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
    if url is not None and not addresses.is_safe_url(url):
        raise click.BadParameter("it must be https, unless it is on this machine, and hold no password")
    return url


def _moving(describe: Callable[..., Custodian]) -> Callable[..., None]:
    @_file("--recovery-key", help="Write a new recovery key to this file. The first custodian needs one.")
    @_recover_with
    @click.option("--new", is_flag=True, help="Make a first root key, before `sayso init`, that is never in a file.")
    @options.home
    @wraps(describe)
    def move(recovery_key: Path | None, recover_with: Path | None, new: bool, home: Path, **terms: Any) -> None:
        custodian = describe(**terms)
        settled = prepare(home, {}) if new else Home.at(home)
        if new and settled.root_key_file.exists():
            raise SetupError(f"{settled.root_key_file}: there is a root key already; leave out --new to move it")
        root = None if new else _open(settled, recover_with)
        held = root.held if root else None
        if not (recovery_key or held):
            raise click.UsageError("name a file for the recovery key with --recovery-key; it covers a lost custodian")
        custodian.unwrap(custodian.wrap(b"a trial"))  # so that a mistake leaves no recovery key that opens nothing
        public = held.recovery_public if held and not recovery_key else _new_recovery_key(settled, recovery_key)
        form = Held(custodian, public, ())
        if root:
            with Vault(settled, root=root) as vault:
                root_rotation.move(vault, operator(), form)
        else:
            RootKeys.create(settled.root_key_file, form)
        say(f"{settled.root_key_file} now opens only through {custodian}. Save it, and copy it to every PEP.")
        if recovery_key:
            say(f"Take {recovery_key} offline: with that file, it opens the data.")
        if root:
            say("Earlier copies of the file still open the data, until you `sayso rotate` and retire the old key.")

    return move


def _open(home: Home, recover_with: Path | None) -> RootKeys:
    return RootKeys(home.root_key_file, RecoveryKey.read(recover_with) if recover_with else None)


def _new_recovery_key(home: Home, path: Path | None) -> bytes:
    if path is None or path.exists() or path.resolve().is_relative_to(home.folder.resolve()):
        raise click.UsageError("--recovery-key must name a file that does not exist yet, outside the home folder")
    return RecoveryKey.create(path).public


@command.command()
@click.option("--module", required=True, metavar="LIBRARY", help="The maker's PKCS#11 library.")
@click.option("--token", required=True, metavar="LABEL", help="The token's label.")
@click.option("--key", required=True, metavar="LABEL", help="The label of an AES key in it.")
@click.option("--pin-file", required=True, metavar="FILE", callback=_secret_file, help="Holds the user's PIN.")
@_moving
def pkcs11(module: str, **terms: Any) -> Custodian:
    """Move the root keys to a hardware module."""
    return Pkcs11(module=str(Path(module).absolute()) if "/" in module else module, **terms)


@command.command()
@click.option("--url", required=True, callback=_address, help="The address of Vault or OpenBao.")
@click.option("--key", required=True, metavar="NAME", help="The key's name.")
@click.option("--mount", default="transit", show_default=True, help="Where the engine is mounted.")
@click.option("--namespace", help="The namespace, if there are any.")
@click.option("--token-file", metavar="FILE", callback=_secret_file, help="Without it, VAULT_TOKEN or BAO_TOKEN.")
@_moving
def transit(**terms: Any) -> Custodian:
    """Move the root keys to the transit engine of Vault or OpenBao."""
    return Transit(**terms)


@command.command()
@click.option("--key", required=True, metavar="ID", help="The id or ARN of a symmetric key.")
@click.option("--region", required=True, help="Its region.")
@click.option("--endpoint", metavar="URL", callback=_address, help="Another address than the region's own.")
@_moving
def kms(**terms: Any) -> Custodian:
    """Move the root keys to AWS KMS."""
    return Kms(**terms)


@command.command()
@_recover_with
@options.home
def file(recover_with: Path | None, home: Path) -> None:
    """Take the root keys back into their file."""
    settled = Home.at(home)
    root = _open(settled, recover_with)
    with Vault(settled, root=root) as vault:
        root_rotation.move(vault, operator(), EMPTY)
    say(f"{root.path} now holds the root keys themselves. Save it, and copy it to every PEP.")
