"""A backup may have files for which the latest catalog has no place."""

import pytest

from pep.database.retention_tables import earlier_values
from tests.pep.files.practice import NEWER
from tests.pep.operations.recovery import Recovery


@pytest.fixture
def recovery(scanned, tmp_path, databases):
    scanned.site.edit("catalog.xml", 'type="file" category="health" owner="read"', 'type="file"')
    scanned.site.publish()
    return Recovery(scanned.site, tmp_path, databases, "in place")


def remove(practice):
    assert practice.site.call(practice.ann, "DELETE", "/v1/me/attributes/scan").json["written"]


@pytest.mark.parametrize("merged", ["before", "after"])
def test_files_of_an_attribute_that_is_gone_are_left_out(scanned, recovery, merged):
    site = scanned.site
    site.register("twin", {}, None)
    scanned.put(NEWER, subject="twin")
    backup = recovery.backup() if merged == "after" else None
    scanned.admin("subjects/merge", subject="twin", into="ann")
    backup = backup or recovery.backup()
    remove(scanned)
    site.edit("catalog.xml", '<Attribute name="scan" label="Latest scan" type="file"/>', "")
    site.edit("organization.xml", " scan", "")
    site.publish()

    assert "2 values were left out" in recovery.restore(backup)

    scanned.assert_no_orphan()
    assert (scanned.export()["attributes"], site.rows(earlier_values), scanned.chunks()) == ({"name": "Ann"}, [], {})


def test_a_file_does_not_become_an_item(scanned, recovery):
    backup = recovery.backup()
    remove(scanned)
    scanned.site.edit("catalog.xml", 'type="file"', 'many="true"')
    scanned.site.publish()

    said = recovery.restore(backup)

    assert scanned.export()["attributes"] == {"name": "Ann"}
    assert "`scan`" in said
