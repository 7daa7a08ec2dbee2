import os
import shlex
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import click
from flask import Flask

from pep.auth import checkup
from pep.base.caller import Role, operator
from pep.base.errors import SetupError
from pep.cli import options, xacml_options
from pep.cli.reporting import say
from pep.keys.root import RootKeys
from pep.server import schedule, workers
from pep.server.apps import create_app, create_xacml_app
from pep.settings import Home
from pep.vault import Vault
from pep.xacml import decision_log, sources, tokens
from pep.xacml.changes import InFiles, journal_of
from pep.xacml.shelf import Shelf
from pep.xacml.sources import Sources
from pep.xacml.tokens import Tokens

_LISTS = ("--xacml", "--xacml-references", "--xacml-attributes")
_paths = partial(click.option, metavar="PATH...", multiple=True, type=click.Path(path_type=Path))


class _WithLists(click.Command):
    """Click gives an option one word, and a shell's `*.xml` is many."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        option = ""
        for word in args:
            if word.startswith("-"):
                option = word.partition("=")[0]
            elif option in _LISTS and spelled[-1] != option:
                spelled.append(option)
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@click.command(cls=_WithLists)
@options.listener(8470)
@_paths("--xacml", "policies", help="XACML policies to serve: files or folders. They need no vault.")
@_paths("--xacml-references", "references", help="XACML policies that are reached only through references.")
@_paths("--xacml-attributes", "attributes", help="JSON files of the attributes that requests leave out.")
@xacml_options.dialect
@xacml_options.timezone
@options.home
def command(
    home: Path,
    policies: tuple[Path, ...],
    references: tuple[Path, ...],
    attributes: tuple[Path, ...],
    dialect: str | None,
    timezone: str | None,
    **listener: Any,
) -> None:
    """Run the server, with its sweeper and, unless `store_url` is set, the store.

    With XACML policies and no vault, it is a XACML and AuthZEN decision point alone.
    """
    settled = Home.at(home)
    stated = xacml_options.stated(settled, dialect, timezone)
    root = cache(partial(RootKeys, settled.root_key_file))  # a worker inherits them, and asks no custodian
    serving = Sources()

    def prepare(afresh: bool) -> Callable[[], Flask]:
        nonlocal serving
        xacml = sources.read(home, stated, policies, references, attributes) if afresh else serving
        load, serving = checked(xacml), xacml
        return load

    def checked(xacml: Sources) -> Callable[[], Flask]:
        if tokens.has_vault(settled):
            return _with_vault(settled, root, xacml)
        if (
            xacml.policies
            or any(token.role is Role.ADMIN for token in tokens.issued(settled))
            or InFiles(settled).after(0)
        ):
            return _alone(settled, xacml)
        if xacml.references or xacml.attributes:
            raise SetupError("there are XACML references or attributes, but no policies; name them with --xacml")
        raise SetupError(
            f"{settled.folder}: there is no vault here; run `sayso init`, name another --home, "
            "or serve XACML policies alone with --xacml"
        )

    workers.run(prepare, workers.Listener(**listener, tls_minimum=settled.settings.tls_minimum), "Sayso")


def _check(authority: Vault | Tokens, xacml: Sources) -> None:
    held = Shelf(xacml, journal_of(authority)).current().held
    if not (roots := xacml.roots(held)):
        if held or xacml.settings.root or isinstance(authority, Tokens):
            say("warning: no XACML policy is a root, so every XACML request is denied")
    elif len(roots) > 1:
        say(f"XACML policies: {len(roots):,} roots, of which only one may apply to a request.")
    else:
        say(f"XACML policies: the root is {roots[0].document.name}.")
    for path in xacml.attributes:
        say(f"XACML attributes: {path}.")
    decision_log.write(xacml.settings, xacml.folder, operator(), datetime.now(UTC), [])


def _alone(home: Home, xacml: Sources) -> Callable[[], Flask]:
    accepted = Tokens.of(home)
    _check(accepted, xacml)
    live = bool(accepted.standing) + sum(token.expires_at > time.time() for token in tokens.issued(home))
    say(f"There is no vault in {home.folder}, so only XACML and AuthZEN are served.")
    say(f"Callers need a bearer token, and {f'{live:,} can be used now' if live else 'there is none yet'}.")
    say(f"Make one with `sayso token --user NAME --home {shlex.quote(str(home.folder))}`, or set {tokens.VARIABLE}.")
    return partial(create_xacml_app, accepted, xacml)


def _with_vault(home: Home, root: Callable[[], RootKeys], xacml: Sources) -> Callable[[], Flask]:
    with Vault(home, root=root()) as vault:
        with vault.read() as tx:
            vault.published(tx)
        _check(vault, xacml)
        for warning in checkup.group_warnings(vault):
            say(f"warning: {warning}")
    if os.environ.get(tokens.VARIABLE) or tokens.issued(home):
        say(f"warning: only the vault's credentials count; {tokens.VARIABLE} and tokens made before it are refused")
    return partial(_load_with_vault, home, root(), xacml)


def _load_with_vault(home: Home, root: RootKeys, xacml: Sources) -> Flask:
    vault = Vault(home, root=root)
    threading.Thread(target=schedule.run, args=(vault, threading.Event()), name="sweeper", daemon=True).start()
    return create_app(vault, xacml)
