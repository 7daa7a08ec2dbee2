from collections.abc import Iterator
from pathlib import Path

import click

from pep.base import wire
from pep.base.caller import operator
from pep.base.errors import Corrupt
from pep.cli import options
from pep.cli.reporting import print_json, progress, say
from pep.operations.restore import Restored, restore
from pep.settings.preparing import prepare

_UNDONE = (
    "a no is forgotten; withdrawn consents, used yeses and retracted facts count again; revoked tokens, old passwords "
    "and removed services work again; policy ETags are reused; and unsent events are lost"
)
_CURE = "If you have a later record, run this again with --replace and --erasures."


@click.command()
@click.argument("file", type=options.EXISTING_FILE)
@click.option(
    "--erasures",
    type=options.EXISTING_FILE,
    multiple=True,
    help="Keep what was erased, refused or revoked since: what `sayso erasures` printed, or a newer backup. "
    "Repeatable.",
)
@click.option("--replace", is_flag=True, help="Discard the people, values and log entries gained since the backup.")
@options.as_json
@options.home
def command(file: Path, erasures: tuple[Path, ...], replace: bool, as_json: bool, home: Path) -> None:
    """Make a vault from a backup. Put the root key in the home folder first."""
    with progress("Restoring values") as report:
        restored = restore(prepare(home, {}), operator(), file, erasures=erasures, replace=replace, progress=report)
    say(f"Restored {restored.subjects:,} subjects and {restored.values:,} values, each under a new key.")
    for line in (notes := list(_consequences(restored, bool(erasures)))):
        say(line)
    if as_json:
        counts = {"subjects": restored.subjects, "values": restored.values, "lost": restored.lost}
        print_json({**counts, "made_at": wire.timestamp(restored.made_at), "notes": notes})
    if restored.lost:
        raise Corrupt(f"{restored.lost:,} values are missing or damaged in the backup, and were left out")


def _consequences(restored: Restored, has_record: bool) -> Iterator[str]:
    caught_up, backup = restored.caught_up, wire.timestamp(restored.made_at)
    if caught_up.as_of is None:
        yield (
            f"warning: no record here says more of what happened after the backup of {backup} than who was erased."
            if has_record
            else f"warning: there is no record of what happened after the backup of {backup}."
        )
        who = "erased after that record" if has_record else "erased since"
        yield f"Anyone {who} is back. Of all else since the backup: {_UNDONE}. {_CURE}"
    elif restored.in_place:
        yield f"Values are as of {backup}. All that this vault had erased, refused or revoked since then holds."
    else:
        yield f"Values are as of {backup}. All that was erased, refused or revoked until the record was made holds."
        yield f"If anything changed after {wire.timestamp(caught_up.as_of)}: the erased are back; {_UNDONE}. {_CURE}"
    if caught_up.parted:
        yield (
            "warning: two copies of this vault have been in use apart. Where they differ, the later policy holds and "
            "what either withdrew or revoked stays so; but check facts, passwords, services and the policy folder."
        )
    for attribute, held in restored.stranded.items():
        yield f"warning: the latest catalog has no place for `{attribute}`, so its {held:,} values were left out."
    if caught_up.shut:
        yield f"warning: the latest policy of {caught_up.shut:,} cards cannot be read, so they now refuse everything."
    if caught_up.left_out:
        yield (
            f"warning: {caught_up.left_out:,} people registered since the backup are not in it, "
            "nor are their policies; if you import them again, give them a policy that permits nothing."
        )
