"""Services, consents and pages across a rename."""

from tests.pep.consent.shop import CLAIRE, TEL, ok
from tests.pep.operations.renaming import identities, rename, save
from tests.pep.portal.visitor import Visitor

ASK = '<Ask read="*" recipient="*"/>'


def renamed(site, **names):
    for old, new in names.items():
        rename(site, old, new, was=old)
    site.publish()


def test_a_service_that_knows_only_earlier_names_gets_a_yes_a_receipt_and_an_envelope(site, claire, grocer):
    save(site, claire.token, ASK)
    renamed(site, tel="mobile", order="purchase")

    talk = grocer.begin(TEL)
    ok(claire.accept(talk, always=True))

    (item,) = grocer.open(talk).items
    assert (item.attribute, item.value) == ("tel", CLAIRE["tel"])
    assert grocer.read("mobile", purpose="purchase")["permitted"] == ["mobile"]


def test_a_registration_and_its_agreements_follow_a_renamed_service(site, claire, grocer):
    save(site, claire.token, ASK)
    ok(claire.accept(talk := grocer.begin(TEL)))
    identities(site, '<User name="market" was="grocer"/>')
    renamed(site, **{"e-commerce": "shops"})
    grocer.token = site.service("market", "shops")

    assert grocer.open(talk).items[0].value == CLAIRE["tel"]
    ok(site.post(site.admin, "/v1/services", {"user": "market", "name": "Market", "groups": ["e-commerce"]}))
    assert [one["user"] for one in ok(site.get(site.admin, "/v1/services"))["services"]] == ["market"]


def test_bits_under_an_earlier_name_are_shown_and_changed(site, claire):
    save(site, claire.token, '<Bits attribute="tel" value="rw--r-"/>')
    renamed(site, tel="mobile")

    assert claire.get("/bits")["mobile"]["stated"] == "rw--r-"
    ok(claire.call("PATCH", "/bits", {"tel": "rw----"}))
    assert claire.get("/bits")["mobile"]["stated"] == "rw----"
    ok(claire.call("PATCH", "/bits", {"mobile": None}))
    assert "<Bits" not in claire.policy()


def test_the_rule_form_and_the_history_follow_a_rename(site, claire, grocer):
    save(site, claire.token, '<Deny read="tel name"/><Permit read="*"/>')
    grocer.read("tel")
    renamed(site, tel="mobile")
    visitor = Visitor(site).sign_in("claire")

    assert "Phone number" in visitor.open("/portal/history").text
    assert "Nobody gains or loses" in visitor.open("/portal/rules/0").press("Review").text
