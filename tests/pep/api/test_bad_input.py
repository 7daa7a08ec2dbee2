import pytest

from pep.database import tables
from pep.web.messages import MAX_BODY_BYTES
from tests.pep.rig import MARKETABLE, on_both_engines, subject_policy

pytestmark = on_both_engines

ACCESS = {"subject": "hong", "attributes": ["tel"], "purpose": "marketing"}


def problem(response):
    assert response.content_type == "application/problem+json"
    assert response.json["status"] == response.status_code
    return response.status_code, response.json["detail"]


def test_an_access_that_is_wrong_names_the_cause(site, marketer):
    for change, word in (
        ({"attributes": ["phone"]}, "phone"),
        ({"attributes": "tel"}, "attributes"),
        ({"attributes": []}, "attributes"),
        ({"purpose": "marketting"}, "marketting"),
        ({"purpose": None}, "purpose"),
        ({"subject": None}, "subject"),
        ({"subject": ""}, "identifier"),
        ({"subject": "\0"}, "identifier"),
        ({"subject": 7}, "subject"),
        ({"retention": "soon"}, "retention"),
        ({"recipient": ["anyone"]}, "anyone"),
        ({"recipient": []}, "recipient"),
        ({"act_as": "boss"}, "act_as"),
        ({"justification": "x" * 2001}, "justification"),
        ({"atributes": []}, "atributes"),
    ):
        status, detail = problem(site.post(marketer, "/v1/read", ACCESS | change))
        assert (status, word in detail, "hong" in detail) == (422, True, False), (change, detail)


def test_a_body_that_is_not_json(site, marketer):
    for body in (b"", b"{", b"\xff\xfe\xfd", b'{"subject": "a", "subject": "b"}', b"[" * 100_000, b'"\\ud800"'):
        assert problem(site.post(marketer, "/v1/read", data=body))[0] == 400
    assert problem(site.post(marketer, "/v1/read", data=b"[]"))[0] == 422


def test_a_body_past_a_limit(site, marketer, hong):
    assert problem(site.post(marketer, "/v1/read", data=b" " * (MAX_BODY_BYTES + 1)))[0] == 413
    assert problem(site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "x" * 600_000}))[0] == 413
    assert problem(site.put_policy(hong, " " * 1_100_000))[0] == 413


def test_a_bad_holder_key(site, marketer):
    for key in ("", "!", "AAAA", "A" * 43, "é"):
        status, detail = problem(site.post(marketer, "/v1/tickets", ACCESS | {"holder_key": key}))
        assert (status, "holder_key" in detail) == (422, True)


def test_a_registration_that_fails_changes_nothing(site, marketer):
    before = site.stored_cells()
    for body, expected, word in (
        ({"subject": "hong", "attributes": {"tel": "other"}}, 409, "exists"),
        ({"subject": "kim", "attributes": {"tel": "1", "adress": "x"}}, 422, "did you mean `address`"),
        ({"subject": "kim", "attributes": {"tel": "1"}, "policy": subject_policy("\n<Permit/>")}, 422, "policy:2:"),
        ({"subject": "kim", "policy": '<!DOCTYPE a [<!ENTITY b "c">]>' + subject_policy()}, 422, "DOCTYPE"),
        ({"subject": " kim"}, 422, "white space"),
    ):
        status, detail = problem(site.post(site.admin, "/v1/subjects", body))
        assert (status, word in detail) == (expected, True), detail

    assert site.stored_cells() == before
    assert len(site.rows(tables.subjects)) == 1
    assert site.read(marketer).json["values"] == MARKETABLE


def test_an_identifier_is_one_person_however_its_accents_are_typed(site, marketer):
    site.register("Jos\u00e9")

    assert site.read(marketer, subject="Jose\u0301").json["values"] == MARKETABLE
    assert site.post(site.admin, "/v1/subjects", {"subject": "Jose\u0301"}).status_code == 409


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [("GET", "/nowhere", 404), ("GET", "/v1/read", 405), ("GET", f"/v1/me/policy/versions/{10**30}", 404)],
)
def test_unknown_places_are_problems_too(site, hong, method, path, status):
    assert problem(site.call(hong, method, path))[0] == status
