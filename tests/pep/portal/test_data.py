from tests.pep.auth.parts import PASSWORD
from tests.pep.portal.visitor import Visitor, link_for, policy_of
from tests.pep.rig import HONG


def held(site, query=""):
    return site.get(site.person(), f"/v1/me/attributes{query}").json


def test_a_value_is_corrected_and_removed(site, visitor):
    visitor.open("/portal/data").follow("Edit Phone number").press("Save", value=" 010-1 ")
    visitor.follow("Edit Occupation").press("Save", value="")
    assert (held(site)["tel"], "job" in held(site)) == ("010-1", False)
    assert visitor.open("/portal/data/edit?attribute=prescription").status == 404


def test_a_value_that_is_not_text_keeps_its_form(site, hong, visitor):
    site.call(hong, "PATCH", "/v1/me/attributes", {"address": {"lines": ["12"], "floor": 3}})
    assert "floor: 3" in visitor.open("/portal/data").text
    assert visitor.follow("Edit Home address").press("Save", value="{").status == 422
    visitor.press("Save", value='{"floor": 4}')
    assert held(site)["address"] == {"floor": 4}


def test_a_correction_does_not_overwrite_one_made_meanwhile(site, hong, visitor):
    visitor.open("/portal/data/edit?attribute=tel")
    site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "first"})
    assert (visitor.press("Save", value="second").status, held(site)["tel"]) == (412, "first")
    visitor.press("Save")
    assert held(site)["tel"] == "second"


def test_the_export_has_everything(visitor):
    assert visitor.open("/portal/data").press("Download my data").response.json["attributes"] == HONG


def test_erasure_takes_signing_in_again_however_fresh_the_session(site):
    page = Visitor(site).open(link_for(site, kind="invitation")).press("Save and", new=PASSWORD, repeated=PASSWORD)
    for _ in range(2):
        assert page.open("/portal/erase").press("Sign in again", sure="1").path.startswith("/portal/sign-in")
    assert page.press("Sign in", name="hong", password=PASSWORD).press("Erase it").status == 422
    assert held(site) == HONG
    assert "Your record is erased" in page.press("Erase it", sure="1").text
    assert held(site)["status"] == 404


def test_signing_in_again_counts_only_briefly_and_for_the_same_person(site, visitor):
    site.register("other")
    visitor.open("/portal/erase").press("Sign in again")
    assert "Erase it for good" not in visitor.sign_in("other").open("/portal/erase").text
    assert "Erase it for good" in visitor.sign_in().open("/portal/erase").text
    site.clock.advance(301)
    visitor.press("Erase it", sure="1")
    assert held(site) == HONG


def test_a_card_has_its_own_values_and_rules(site, visitor):
    before = policy_of(site)
    visitor.open("/portal/cards").press("Make the card", label="Work")
    card = site.get(site.person(), "/v1/me/cards").json["cards"][1]["id"]
    visitor.follow("Add Phone number").press("Save", value="02-1")
    visitor.follow("My rules").press("Remove", 4).press("Save")
    assert (held(site, f"?card={card}")["tel"], held(site)["tel"]) == ("02-1", HONG["tel"])
    assert policy_of(site) == before
    assert "marketer" not in site.get(site.person(), f"/v1/me/policy?card={card}").text

    site.register("other")
    assert Visitor(site).sign_in("other").open(f"/portal/data?card={card}").status == 404
    assert "Office" in visitor.open(f"/portal/cards/{card}").press("Rename", label="Office").text
    assert "Office" not in visitor.open(f"/portal/cards/{card}").press("Delete", sure="1").text
