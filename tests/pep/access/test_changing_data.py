import pytest

from pep.database import tables
from pep.demo.hospital import HONG
from tests.pep.rig import on_both_engines, opens, subject_policy

pytestmark = on_both_engines

DERIVED = """<Attribute name="born"/>
  <Attribute name="born_year" coarsens="born" by="year"/>
  <Attribute name="century" coarsens="born_year" by="first:2"/>
  <Attribute name="tel_end" coarsens="tel" by="last:4"/>
  <Attribute name="weight"/>
  <Attribute name="rough_weight" coarsens="weight" by="round:10"/>
  <Fact """


def patch(site, token, values, **more):
    return site.call(token, "PATCH", "/v1/me/attributes", values, **more)


def write(site, token, values, **more):
    access = {"subject": "hong", "attributes": list(values), "purpose": "billing", "values": values}
    return site.post(token, "/v1/write", access, **more)


def cells(site):
    return {pointer.attribute: pointer.cell for pointer in site.rows(tables.pointers)}


@pytest.fixture
def derived(site):
    site.edit("catalog.xml", "<Fact ", DERIVED)
    site.publish()
    site.sweep()
    return site


def test_a_person_reads_and_corrects_their_own(site, hong):
    assert site.get(hong, "/v1/me/attributes").json == HONG
    assert patch(site, hong, {"tel": "010-1"}).json["written"]
    assert site.call(hong, "DELETE", "/v1/me/attributes/job").json["written"]

    assert site.get(hong, "/v1/me/attributes").json == {k: v for k, v in HONG.items() if k != "job"} | {"tel": "010-1"}
    site.assert_sound()


def test_a_write_is_all_or_nothing(site, hong):
    own = patch(site, hong, {"tel": "010-1", "prescription": "none"}).json
    clerk = write(site, site.service("cho", "clerk"), {"medical_fee": 100, "tel": "010-2"}).json

    assert (own["written"], own["denied"]) == (False, {"prescription": "owner"})
    assert (clerk["written"], clerk["denied"]) == (False, {"tel": "organization"})
    assert site.get(hong, "/v1/me/attributes").json == HONG


def test_a_service_writes_where_it_is_permitted(site, hong):
    assert write(site, site.service("cho", "clerk"), {"medical_fee": {"won": 42_000}}).json["written"]

    assert site.get(hong, "/v1/me/attributes").json["medical_fee"] == {"won": 42_000}


def test_a_change_has_a_new_key_and_touches_only_its_own_forms(derived, hong, marketer):
    (old_key,) = derived.holder.unseal(derived.grant(marketer, ["tel"])["sealed_keys"])
    before = cells(derived)

    patch(derived, hong, {"tel": "010-1234-9876"})

    after = cells(derived)
    assert {name for name in after if after[name] != before[name]} == {"tel", "tel_end"}
    assert not opens(old_key, derived.stored_cells()[after["tel"]])
    assert derived.get(hong, "/v1/me/attributes").json["tel_end"] == "9876"


def test_coarser_forms_follow_their_source(derived, hong):
    patch(derived, hong, {"born": "1984-05-06", "weight": 67})
    values = derived.get(hong, "/v1/me/attributes").json
    assert (values["born_year"], values["century"], values["rough_weight"]) == ("1984", "19", 70)

    derived.call(hong, "DELETE", "/v1/me/attributes/born")
    assert not {"born", "born_year", "century"} & derived.get(hong, "/v1/me/attributes").json.keys()


def test_a_form_that_the_catalog_gains_is_derived_for_those_already_there(derived, hong):
    assert derived.get(hong, "/v1/me/attributes").json["tel_end"] == HONG["tel"][-4:]


def test_nobody_writes_a_derived_form_and_a_value_must_have_its_forms(derived, hong):
    direct, unfit = patch(derived, hong, {"born_year": "1990"}), patch(derived, hong, {"born": "secret day"})

    assert (direct.status_code, "derived" in direct.json["detail"]) == (422, True)
    assert (unfit.status_code, "secret" in unfit.json["detail"]) == (422, False)


def test_a_person_detects_a_lost_update(site, hong, marketer):
    tag = {"If-Match": site.get(hong, "/v1/me/attributes").headers["ETag"]}
    site.grant(marketer)
    site.sweep(after=400)  # re-encryption is not a change

    assert patch(site, hong, {"tel": "first"}, headers=tag).status_code == 200
    assert patch(site, hong, {"tel": "second"}, headers=tag).status_code == 412
    assert site.get(hong, "/v1/me/attributes").json["tel"] == "first"


def test_a_service_detects_a_lost_update_and_learns_of_no_other_change(site, hong):
    site.put_policy(hong, '<Permit group="clerk" modify="medical_fee"/>')
    clerk = site.service("cho", "clerk")
    tag = {"If-Match": site.read(clerk, ["medical_fee"], purpose="billing").headers["ETag"]}
    patch(site, hong, {"tel": "other"})

    assert write(site, clerk, {"medical_fee": 1}, headers=tag).status_code == 200
    assert write(site, clerk, {"medical_fee": 2}, headers=tag).status_code == 412
    attempts = [e for e in site.get(hong, "/v1/me/history").json["entries"] if e["by"].get("user") == "cho"]
    assert sorted(e["written"] for e in attempts if e["event"] == "write") == [[], ["medical_fee"]]


def test_a_policy_keeps_its_versions(site, hong):
    first = site.get(hong, "/v1/me/policy")
    tag = {"If-Match": first.headers["ETag"]}

    assert site.put_policy(hong, '<Permit read="tel"/>', headers=tag).json["version"] == 2
    assert site.put_policy(hong, "", headers=tag).status_code == 412
    invalid = site.put_policy(hong, '\n\n<Permit read="phone"/>')
    assert (invalid.status_code, invalid.json["errors"][0]["line"]) == (422, 3)

    assert site.get(hong, "/v1/me/policy").text == subject_policy('<Permit read="tel"/>')
    assert site.get(hong, "/v1/me/policy/versions/1").text == first.text
    assert [v["version"] for v in site.get(hong, "/v1/me/policy/versions").json["versions"]] == [1, 2]


def test_a_policy_saved_as_utf16_is_kept_as_text(site, hong, marketer):
    text = '<?xml version="1.0" encoding="UTF-16"?>' + subject_policy('<Permit user="미나" read="sex"/>')

    assert site.call(hong, "PUT", "/v1/me/policy", data=text.encode("utf-16")).status_code == 200

    assert site.get(hong, "/v1/me/policy").text == text.replace("UTF-16", "UTF-8")
    assert site.read(site.service("미나", "marketer")).json["permitted"] == ["sex"]
