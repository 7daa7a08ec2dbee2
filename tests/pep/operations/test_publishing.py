import shutil

import pytest

from pep.vault import Vault
from tests.pep.rig import MARKETABLE, on_both_engines

pytestmark = on_both_engines


@pytest.fixture(autouse=True)
def _without_presets(site):
    """They name much of the catalog, so most changes to it would make the folder invalid."""
    shutil.rmtree(site.policies / "presets")
    site.publish()


def publish(site):
    return site.run("publish", "--policies", site.policies)


def test_a_publication_binds_the_next_request_of_another_process(site, marketer):
    assert site.read(marketer).json["values"] == MARKETABLE
    assert "Nothing to publish" in publish(site).stderr
    site.edit("organization.xml", "address tel sex job", "tel")

    with Vault(site.home, site.clock) as elsewhere:
        running, site.vault = site.vault, elsewhere
        assert site.publish().version == 3
        site.vault = running

    assert site.read(marketer).json["permitted"] == ["tel"]


def test_an_invalid_folder_changes_nothing(site, marketer):
    site.edit("organization.xml", 'group="marketer"', 'group="marketeer"')

    result = publish(site)

    assert (result.exit_code, "organization.xml:7:" in result.stderr) == (1, True)
    assert site.read(marketer).json["values"] == MARKETABLE


REFUSED = {
    "strand its 1 stored values": [
        ("catalog.xml", '<Attribute name="sex" label="Sex"/>', ""),
        ("catalog.xml", " sex", ""),
        ("organization.xml", " sex", ""),
    ],
    "derived in a new way": [("catalog.xml", 'name="sex"', 'name="sex" coarsens="name" by="first:1"')],
    "timezone changes": [("catalog.xml", "Asia/Seoul", "UTC")],
    "fact `under-treatment` is removed": [("catalog.xml", '"under-treatment"', '"in-care"')],
    "group `insurer` is within `marketer`": [("catalog.xml", 'name="insurer"', 'name="insurer" within="marketer"')],
    "purpose `billing` is within `marketing`": [("catalog.xml", 'name="billing"', 'name="billing" within="marketing"')],
    "attribute `job` coarsens `name`": [("catalog.xml", 'name="job"', 'name="job" coarsens="name"')],
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_catalog_change_that_would_do_harm_is_refused(site, marketer, words):
    for edit in REFUSED[words]:
        site.edit(*edit)

    result = publish(site)

    assert result.exit_code == 1
    assert words in result.stderr
    assert "under a new name" in result.stderr
    assert site.read(marketer).json["values"] == MARKETABLE


def test_so_is_a_level_that_makes_stored_bits_invalid(site, hong):
    site.put_policy(hong, '<Bits attribute="sex" value="rwr---"/>')
    site.edit("catalog.xml", 'name="sex"', 'name="sex" level="1"')

    assert "becomes invalid" in publish(site).stderr


def test_additions_and_changes_that_nothing_relies_on_go_through(site, hong):
    site.put_policy(hong, '<Permit group="marketer" read="*"/>')
    site.edit("catalog.xml", "Asia/Seoul", "UTC")
    site.edit("catalog.xml", '<Fact name="under-treatment"', '<Group name="intern" within="marketer"/><Fact name="new"')
    site.edit("catalog.xml", 'name="insurer"', 'name="insurer" within="staff"')
    for file in ("catalog.xml", "organization.xml"):
        site.edit(file, "medical_fee", "fee")

    assert site.publish().changed
    assert site.read(site.service("ivy", "intern")).json["permitted"] == ["address", "tel", "sex", "job"]
