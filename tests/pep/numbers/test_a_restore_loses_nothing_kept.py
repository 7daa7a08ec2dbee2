"""A backup is restored after a merge or a rename, and then a hold or an erasure that had to leave something."""

import pytest

from pep.database import retention_tables, tables
from tests.pep.consent.shop import CLAIRE, ok
from tests.pep.numbers.conftest import TWIN
from tests.pep.rig import on_both_engines

pytestmark = [on_both_engines, pytest.mark.usefixtures("twin")]


@pytest.fixture
def kept(shop):
    """What a read for a legal obligation gets of one attribute."""
    shop.edit("catalog.xml", "</Catalog>", '<Purpose name="tax" basis="legal-obligation" needs="*"/></Catalog>')
    (shop.policies / "regulation.xml").unlink()
    shop.publish()
    books = shop.service("books", "e-commerce")
    return lambda subject, name: ok(shop.read(books, [name], subject, "tax"))["values"].get(name)


def hold(shop, subject, *attributes):
    body = {"subject": subject, "reason": "Dispute", "attributes": attributes}
    return ok(shop.post(shop.admin, "/v1/holds", body), 201)["id"]


def erase(shop, subject):
    return ok(shop.post(shop.admin, "/v1/erasures", {"subject": subject}), 202)["kept"]


@pytest.mark.parametrize("held", [("name", "email"), ()], ids=["some", "whole"])
@pytest.mark.parametrize("taken", ["before the merge", "after the merge", "after the erasure"])
def test_what_is_kept_of_a_merged_person_stays_until_its_time(shop, admin, recovery, kept, held, taken):
    backups = {"before the merge": recovery.backup()}
    admin("merge", "claire", into="twin")
    backups["after the merge"] = recovery.backup()
    placed = hold(shop, "twin", *held)
    erase(shop, "twin")
    backups["after the erasure"] = recovery.backup()

    recovery.restore(backups[taken])
    shop.sweep()

    assert (kept("twin", "name"), kept("twin", "email")) == (TWIN["name"], CLAIRE["email"])
    assert (kept("twin", "city"), kept("claire", "city")) == (None if held else CLAIRE["city"], None)
    ok(shop.post(shop.admin, "/v1/holds/release", {"subject": "twin", "id": placed}))
    assert shop.rows(tables.subjects) == shop.rows(retention_tables.remains) == []
    recovery.restore(backups["before the merge"])
    assert shop.rows(tables.subjects) == []


def test_a_later_backup_gives_back_what_an_earlier_one_lacked(shop, admin, recovery, kept):
    early = recovery.backup()
    shop.register("new", {}, None)
    admin("merge", "twin", into="new")
    admin("merge", "claire", into="new")
    late = recovery.backup()
    hold(shop, "new", "email")
    erase(shop, "new")

    for backup in early, late:
        recovery.restore(backup)
        shop.sweep()

    assert (kept("new", "email"), kept("new", "name")) == (CLAIRE["email"], None)


def test_what_is_kept_stays_under_the_identifier_that_was_erased(shop, admin, recovery, kept):
    backup = recovery.backup()
    admin("rename", "claire", to="C-1")
    hold(shop, "C-1", "email")
    erase(shop, "C-1")

    recovery.restore(backup)

    assert (kept("C-1", "email"), kept("claire", "email")) == (CLAIRE["email"], None)


def test_a_hold_reaches_a_record_that_was_merged_into_one_that_the_backup_lacks(shop, admin, recovery):
    backup = recovery.backup()
    shop.register("new", TWIN, None)
    admin("merge", "claire", into="new")
    hold(shop, "new", "email")

    recovery.restore(backup)

    assert erase(shop, "new") == {"email": None}
