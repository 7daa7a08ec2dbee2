"""A value is not a file, whatever it looks like."""

import pytest

from tests.pep.files.practice import SCAN
from tests.pep.files.test_lifecycle import earlier

DESCRIPTION = {"file": 1, "name": "a.png", "media_type": "image/png", "size": 3, "sha256": "0" * 64}


def untype(practice, terms=""):
    practice.site.edit("catalog.xml", 'type="file"', terms)
    practice.site.publish()


def write(practice, value):
    body = {"subject": "ann", "purpose": "care", "values": {"scan": value}}
    assert practice.site.post(practice.doctor, "/v1/write", body).json["written"]


@pytest.mark.parametrize("value", [{"file": 2041, "shelf": "B"}, DESCRIPTION])
def test_to_ask_for_one_as_a_file_is_the_callers_mistake(practice, value):
    untype(practice)
    write(practice, value)
    answer = practice.get()
    assert (answer.status_code, "is not a file" in answer.json["detail"]) == (422, True)


def test_a_kept_file_is_not_lost_to_its_own_description(scanned):
    untype(scanned, 'keep="P1Y"')
    described = scanned.site.read(scanned.doctor, ["scan"], "ann", "care").data
    body = b'{"subject": "ann", "purpose": "care", "values":' + described.partition(b'"values":')[2]
    sent = {"data": body, "content_type": "application/json"}
    assert scanned.site.call(scanned.doctor, "POST", "/v1/write", **sent).json["written"]
    scanned.assert_no_orphan()
    assert earlier(scanned) == [SCAN]
