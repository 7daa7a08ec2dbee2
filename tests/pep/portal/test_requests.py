import pytest

from pep.consent import receipts
from pep.demo.hospital import EXAMPLES
from tests.pep.portal.visitor import ASK_ME, CLAIRE, Visitor, add_service, negotiate, policy_of, standing
from tests.pep.rig import subject_policy


@pytest.fixture
def claire(shop):
    return Visitor(shop).sign_in("claire")


def statuses(shop, window):
    return [claim["status"] for claim in standing(shop, shop.books, window)["claims"]]


def test_the_window_shows_who_asks_with_values_terms_and_warnings(shop, claire):
    claire.open(negotiate(shop, shop.books))
    for said in (
        "Example Books asks",
        "Level 2 of 4",
        "Claire Martin for “Handling your order” kept up to 90 days may be passed on to delivery services",
        "They may pass this on to others: Email address.",
        "more than a year: Email address.",
        "ReligionNot sentThe law rules it out.",
    ):
        assert said in claire.text


def test_a_link_cannot_tick_an_optional_claim(shop, claire):
    window = negotiate(shop, shop.books)
    claire.open(f"{window}?view=steps&step=9&include=1&include=2")
    assert claire.page.xpath("//*[@name='include']") == []
    claire.open(f"{window}?include=1").press("Accept")
    assert statuses(shop, window) == ["accepted", "dropped", "dropped", "dropped"]


def test_the_steps_carry_ticks_to_the_last_where_alone_a_yes_is_given(shop, claire):
    window = negotiate(shop, shop.books)
    claire.open(window).follow("Advanced view").follow("Step by step")
    claire.press("Next").press("Next", include="1").press("Back").press("Next").press("Next")
    assert standing(shop, shop.books, window)["status"] == "ask"
    claire.press("Accept")
    assert statuses(shop, window) == ["accepted", "accepted", "dropped", "dropped"]


def test_the_advanced_view_has_the_services_policy_at_three_depths(shop, claire):
    text = (EXAMPLES / "shop/services/books.xml").read_text()
    begun = shop.post(shop.books, "/v1/negotiations", {"subject": "claire", "policy": text}).json
    claire.open(f"/portal/consent/{begun['id']}").follow("Advanced view")
    assert "Name, Delivery address, and Card number" in claire.text
    assert "Date of birthkept up to 2 years" in claire.follow("Condensed").text
    assert "would like Date of birth for “Personal offers”" in claire.follow("Full text").text
    assert claire.page.findtext(".//pre") == text


def test_cancelling_shares_nothing(shop, claire):
    window = negotiate(shop, shop.books)
    assert "Nothing was shared" in claire.open(window).press("Decline").text
    assert standing(shop, shop.books, window)["status"] == "declined"


def test_a_request_is_only_its_persons_to_see_or_answer(shop, claire):
    shop.register("other", {}, None)
    window, other = negotiate(shop, shop.books), Visitor(shop).sign_in("other")
    form = {"csrf": other.page.forms[0].fields["csrf"]}
    assert other.open(window).status == other.open(f"{window}/accept", "POST", data=form).status == 404


def test_a_consent_has_a_receipt_and_can_be_withdrawn(shop, claire):
    claire.open(negotiate(shop, shop.books)).press("Accept", lasting="always", include="1")
    live = shop.grant(shop.books, ["tel"], "claire", "order")
    assert "Until you withdraw it" in claire.follow("See the receipt").text
    assert receipts.read(claire.follow("Download the signed").response.text).parties[0]["party_id"] == "books"

    assert "Withdrawn on" in claire.open("/portal/consents").press("Withdraw").text
    assert shop.refusal(live) == "revoked"
    assert shop.read(shop.books, ["tel"], "claire", "order").json["values"] == {}


def test_restoring_a_version_leaves_out_a_withdrawn_consent_and_says_so(shop, claire):
    claire.open(negotiate(shop, shop.books)).press("Accept", lasting="always", include="1")
    claire.open("/portal/consents").press("Withdraw").open("/portal/rules/versions").follow("Review and restore")
    assert "a consent that you have withdrawn" in claire.text
    assert "Who gains" not in claire.text
    claire.press("Save")
    assert "consent-" not in policy_of(shop, "claire")
    assert shop.read(shop.books, ["tel"], "claire", "order").json["values"] == {}


def test_any_assurance_level_that_can_be_registered_is_shown(shop, claire):
    assert "Level 50" in claire.open(negotiate(shop, add_service(shop, "other", assurance=50))).text


def test_a_value_that_is_hidden_from_its_owner_is_not_shown_as_missing(shop, claire):
    shop.put_policy(shop.person("claire"), ASK_ME + '<Bits attribute="name" value="------"/>')
    claire.open(negotiate(shop, shop.books))
    assert ("but sent if there is a value" in claire.text, "Not given" in claire.text) == (True, False)


def test_what_was_shown_as_not_sent_is_not_agreed_to(shop, claire):
    window, token = negotiate(shop, shop.books), shop.person("claire")
    shop.put_policy(token, ASK_ME + '<Deny read="name"/>')
    assert "NameNot sent" in claire.open(window).text
    shop.put_policy(token, ASK_ME)
    assert "nothing was agreed" in claire.press("Accept").text
    assert standing(shop, shop.books, window)["status"] == "ask"
    assert "Agreed with" in claire.press("Accept").text


def test_unticking_what_the_rules_allow_is_not_promised_to_withhold_it(shop, claire):
    shop.put_policy(shop.person("claire"), '<Ask read="name" recipient="*"/><Permit read="tel"/>')
    assert "can still get it" in claire.open(negotiate(shop, shop.books)).text
    claire.press("Accept")
    assert shop.read(shop.books, ["tel"], "claire", "order").json["values"] == {"tel": CLAIRE["tel"]}


def test_only_a_compatible_card_can_be_chosen_and_it_can_be_used_every_time(shop, claire):
    token = shop.person("claire")
    empty, named = (
        shop.post(token, "/v1/me/cards", {"label": label, "policy": subject_policy(ASK_ME)}).json["id"]
        for label in ("Empty", "Pen name")
    )
    shop.call(token, "PATCH", f"/v1/me/attributes?card={named}", {"name": "C. M."})
    window = negotiate(shop, shop.books, None)
    assert claire.open(window).page.xpath("//input[@disabled]/@value") == [empty]
    assert claire.press("Use this card", chosen=empty).status == 409

    claire.open(window).press("Use this card", chosen=named, remember="1")
    assert ("C. M." in claire.text, CLAIRE["name"] in claire.text) == (True, False)
    claire.press("Accept")
    assert claire.open(negotiate(shop, shop.books, None)).page.forms[1].fields["chosen"] == named
    assert "Used every time" not in claire.press("Use this card", remember=[]).open("/portal/cards").text

    claire.open(negotiate(shop, shop.books, None)).press("Use this card", remember="1")
    assert "Used every time" not in claire.open("/portal/cards").press("Forget this choice").text


def test_a_request_that_waits_for_the_service_says_so_and_can_be_cancelled(shop, claire):
    shop.put_policy(shop.person("claire"), '<Permit read="name" retention="P30D"/>')
    window = negotiate(shop, shop.books, claims=[{"attribute": "name", "purpose": "order", "retention": "P1Y"}])
    assert "Waiting for Example Books" in claire.open(window).text
    assert "Nothing was shared" in claire.press("Decline").text


def test_a_requester_that_is_not_registered_is_flagged(shop, claire):
    asked = {"subject": "claire", "attributes": ["tel"], "purpose": "order"}
    shop.post(shop.service("somebody", "e-commerce"), "/v1/consent-requests", asked)
    assert "not a registered service" in claire.open("/portal/consents").follow("See the request").text
