import pytest

from pep.base.caller import Role
from tests.pep.rig import on_both_engines, subject_policy

pytestmark = on_both_engines

RECORD = {"medical_record": "asthma", "position": "39.9,116.4", "contacts": ["li"], "workplace": "mill", "browsing": []}


@pytest.fixture
def clinic(make_site):
    site = make_site("clinic", people={"self_enrolment": True})
    site.register("p", RECORD, site.policies / "subjects" / "p.xml")
    return site


def read(clinic, token, attributes=tuple(RECORD), **terms):
    return clinic.read(token, list(attributes), "p", "service", **terms).json


def write(clinic, token, values, **terms):
    return clinic.post(token, "/v1/write", {"subject": "p", "purpose": "service", "values": values, **terms}).json


def test_a_director_is_refused_then_shifts_to_the_doctor(clinic):
    director = clinic.service("b", place="hospital")

    assert read(clinic, director, ["medical_record"])["denied"] == {"medical_record": "subject"}
    assert read(clinic, director, ["medical_record"], act_as="doctor-a")["values"] == {"medical_record": "asthma"}

    clinic.clock.advance(1)
    read(clinic, director, ["medical_record"], identity="director-b", act_as="doctor-a")
    latest = next(
        e for e in clinic.get(clinic.person("p"), "/v1/me/history").json["entries"] if e["event"] == "release"
    )
    assert latest["requester"] == {"id": "b", "identity": "director-b", "act_as": "doctor-a"}


def test_a_doctor_shifts_down_to_write_at_level_4(clinic):
    doctor = clinic.service("a", place="hospital")

    assert write(clinic, doctor, {"workplace": "mine"}, identity="doctor-a")["denied"] == {"workplace": "level"}
    assert write(clinic, doctor, {"workplace": "mine"}, identity="doctor-a", act_as="desk-c")["written"]


def test_the_patient_reads_the_record_and_cannot_change_it(clinic):
    patient = clinic.person("p")

    changed = clinic.call(patient, "PATCH", "/v1/me/attributes", {"medical_record": "well"}).json

    assert changed["denied"] == {"medical_record": "owner"}
    assert clinic.get(patient, "/v1/me/attributes").json["medical_record"] == "asthma"


def test_a_map_service_gets_the_position_and_a_friend_gets_neither(clinic):
    both = ["medical_record", "position"]

    assert read(clinic, clinic.service("maps", "navigation"), both)["values"] == {"position": RECORD["position"]}
    assert read(clinic, clinic.service("a"))["values"] == {"workplace": "mill"}


def test_the_only_usable_identity_is_taken_or_else_the_choices_are_named(clinic):
    at_work = clinic.service("a", place="hospital")

    for subject in ("p", "nobody"):
        refused = clinic.read(at_work, ["workplace"], subject, "service")
        assert (refused.status_code, refused.json["identities"]) == (422, ["doctor-a", "a-at-home"])
    clinic.clock.set("2026-03-02T21:00:00+08:00")
    assert read(clinic, at_work)["permitted"] == ["workplace"]


def test_an_identity_is_checked_for_time_place_and_owner(clinic):
    def layer(token):
        return read(clinic, token, ["medical_record"], identity="doctor-a")["denied"].get("medical_record")

    at_work = clinic.service("a", place="hospital")
    assert layer(at_work) is None
    assert layer(clinic.service("a")) == "identity"
    assert layer(clinic.service("c", "doctor", place="hospital")) == "identity"
    clinic.clock.set("2026-03-02T20:00:00+08:00")
    assert layer(at_work) == "identity"


def test_with_no_usable_identity_the_credentials_groups_do_not_stand_in(clinic):
    clinic.edit("identities.xml", '<Identity name="a-at-home" user="a" group="person"/>', "")
    clinic.publish()
    clinic.put_policy(clinic.person("p"), '<Permit group="doctor" read="*"/>')

    assert set(read(clinic, clinic.service("a", "doctor"))["denied"].values()) == {"identity"}


def test_bits_are_shown_and_suggested(clinic):
    bits = clinic.get(clinic.person("p"), "/v1/me/bits").json

    assert {name: (one["level"], one["stated"], one["effective"], one["suggested"]) for name, one in bits.items()} == {
        "medical_record": (1, "r---rw", "r---rw", "r---rw"),
        "position": (2, "rw--r-", "rw--r-", "rw--rw"),
        "contacts": (3, None, "rw----", "rw--rw"),
        "workplace": (4, "rwr-rw", "rwr-rw", "rwr-rw"),
        "browsing": (5, None, "rw----", "rwr-rw"),
    }


def test_effective_bits_show_what_the_organization_or_a_deny_takes_away(clinic):
    patient = clinic.person("p")
    clinic.edit("organization.xml", 'modify="*"', 'read="*"')
    clinic.publish()
    rules = '<Bits attribute="workplace" value="rwr-rw"/><Bits attribute="position" value="rw--r-"/>'
    clinic.put_policy(patient, rules + '<Deny read="position"/>')

    bits = clinic.get(patient, "/v1/me/bits").json

    assert (bits["workplace"]["effective"], bits["position"]["effective"]) == ("rwr-r-", "rw----")


def test_suggested_bits_can_be_saved_and_bad_ones_cannot(clinic):
    patient = clinic.person("p")
    suggested = {name: one["suggested"] for name, one in clinic.get(patient, "/v1/me/bits").json.items()}

    assert clinic.call(patient, "PATCH", "/v1/me/bits", suggested | {"position": None}).status_code == 200
    assert clinic.call(patient, "PATCH", "/v1/me/bits", {"medical_record": "r-r---"}).status_code == 422

    effective = {name: one["effective"] for name, one in clinic.get(patient, "/v1/me/bits").json.items()}
    assert effective == suggested | {"position": "rw----"}


def test_a_person_manages_their_circles_and_keeps_the_rest_of_their_policy(clinic):
    patient, eve = clinic.person("p"), clinic.service("eve", "person")
    clinic.put_policy(patient, '<!-- mine --><Bits attribute="workplace" value="rwr---"/>')

    clinic.call(patient, "PATCH", "/v1/me/circles", {"friends": ["eve", "bob"]})
    grant = clinic.grant(eve, ["workplace"], "p", "service")
    assert clinic.fetch(grant) == {"workplace": "mill"}
    assert clinic.get(patient, "/v1/me/circles").json == {"friends": ["bob", "eve"], "providers": []}

    for members in (["eve mallory"], [""], ["\x00"], ['"/><Permit']):
        status = clinic.call(patient, "PATCH", "/v1/me/circles", {"providers": members}).status_code
        assert status == (200 if "<" in members[0] else 422)
    clinic.call(patient, "PATCH", "/v1/me/circles", {"friends": []})
    assert clinic.refusal(grant) == "revoked"
    assert read(clinic, eve)["values"] == {}
    assert "<!-- mine -->" in clinic.get(patient, "/v1/me/policy").text


def test_new_people_get_the_organizations_default_policy(clinic):
    (clinic.policies / "presets").mkdir(exist_ok=True)
    (clinic.policies / "presets" / "default.xml").write_text(subject_policy('<Permit group="doctor" read="*"/>'))
    clinic.publish()
    doctor = clinic.service("dr", "doctor")

    clinic.register("new", RECORD, None)
    clinic.register("shy", RECORD, subject_policy())

    assert clinic.read(doctor, ["position"], "new", "service").json["permitted"] == ["position"]
    assert clinic.read(doctor, ["position"], "shy", "service").json["permitted"] == []


def test_a_person_enrols_themselves_where_that_is_allowed(clinic, site):
    newcomer, own = clinic.person("q"), {"attributes": {"workplace": "farm"}, "policy": subject_policy()}

    assert clinic.post(newcomer, "/v1/me", {"attributes": {"medical_record": "fine"}}).status_code == 422
    assert clinic.post(newcomer, "/v1/me", own).status_code == 201
    assert clinic.post(newcomer, "/v1/me", own).status_code == 409
    assert clinic.get(newcomer, "/v1/me/attributes").json == {"workplace": "farm"}
    assert site.post(site.person("q"), "/v1/me", {}).status_code == 403


def test_an_override_needs_a_justification_and_is_told_to_the_person_and_the_auditor(site, hong):
    doctor, auditor = site.service("dr-park", "doctor"), site.token(Role.AUDITOR, "audrey")

    for blank in ({}, {"justification": "  "}):
        assert site.read(doctor, ["prescription"], purpose="emergency", **blank).json["values"] == {}
    assert site.get(hong, "/v1/me/notices").json["entries"] == []
    assert site.read(doctor, ["prescription"], purpose="emergency", justification="unconscious").json["values"]

    (notice,) = site.get(hong, "/v1/me/notices").json["entries"]
    listing = site.get(auditor, "/v1/audit/overrides")
    (listed,) = listing.json["entries"]
    for entry in (notice, listed):
        assert (entry["override"], entry["justification"]) == (True, "unconscious")
        assert (entry["requester"]["id"], entry["overridden"]) == ("dr-park", ["prescription"])
    assert listed["subject"] == "hong"
    assert "amlodipine" not in listing.text
    assert site.read(auditor).status_code == 403

    site.call(hong, "DELETE", "/v1/me")
    assert site.get(auditor, "/v1/audit/overrides").json["entries"][0]["subject"] is None
