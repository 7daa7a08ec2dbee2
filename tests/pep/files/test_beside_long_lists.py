"""A merge or a rotation reserves a cell for each item on each card, and renews them all while it copies a file."""

from pep.base import wire
from pep.records import pointers
from tests.pep.rig import on_both_engines


@on_both_engines
def test_more_cells_are_renewed_than_a_query_has_parameters(practice):
    vault, cells = practice.site.vault, [wire.random_id() for _ in range(66_000)]
    with vault.write() as tx:
        pointers.reserve_cells(tx, cells)
    practice.site.clock.advance(60)
    assert pointers.renew(vault, cells) == practice.site.clock()
