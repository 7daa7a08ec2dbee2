"""A delegate at the portal, and the person whom they act for."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from pep.portal import delegated
from tests.pep.auth.delegates import Delegate, give, listed
from tests.pep.consent.shop import Person, ok
from tests.pep.portal.tour import press
from tests.pep.portal.visitor import Visitor, link_for, negotiate, standing, words

_PUBLIC = (
    "/portal/language",
    "/portal/logo",
    "/portal/theme.css",
    "/portal/recover",
    "/portal/static",
    "/portal/<path",
    "/portal/sign-in",
    "/portal/enter",
    "/portal/invitation",
    "/portal/oidc",
)


def acting(shop):
    return Visitor(shop).sign_in("anne").open("/portal/delegates").press("Act for claire")


def banner(visitor):
    return "".join(map(words, visitor.page.find_class("acting")))


def test_a_delegate_with_no_record_picks_a_person_and_answers_their_request(shop):
    give(shop)
    window = negotiate(shop, shop.books)
    anne = Visitor(shop).sign_in("anne").open(window).press("Act for claire")
    assert anne.path == window
    anne.press("Accept")
    assert standing(shop, shop.books, window)["status"] == "agreed"
    for path in ("", "rules", "data", "cards", "history", "consents", "delegates", "erase"):
        assert "You are acting for claire." in banner(anne.open(f"/portal/{path}")), path
        assert words(anne.page.find_class("whoami")[0]) == "anne"
    assert banner(anne.press("Stop acting")) == ""

    claire = Visitor(shop).sign_in("claire").open("/portal/history")
    for told in ("anne gave Example Books consent", "anne looked at your data.", "anne, acting for claire", "let anne"):
        assert told in claire.text
    assert "You gave" not in claire.text
    assert "anne, acting for claire" in claire.open("/portal/history.csv").response.text


@pytest.mark.parametrize("may", [["see"], ["see", "decide"]])
def test_only_the_listed_pages_are_open(shop, may):
    give(shop, may=may)
    anne = acting(shop)
    form = {"csrf": anne.page.forms[0].fields["csrf"]}
    rules = [rule for rule in shop.app.url_map.iter_rules() if rule.rule.startswith("/portal")]
    pages = {f"{verb} {rule}" for rule in rules for verb in rule.methods - {"HEAD", "OPTIONS"}}
    assert pages >= delegated.NEEDS.keys() | delegated.OWN
    refused = set()
    for page in pages - delegated.OWN:
        method, rule = page.split()
        if not rule.startswith(_PUBLIC):
            anne.open(re.sub("<.*?>", "1", rule), method, data=form)
            assert (anne.status == 403) != (set(delegated.NEEDS.get(page, ["more"])) <= set(may)), page
            refused |= {page} if anne.status == 403 else set()
    never = ("erase", "cards/<card>/remove", "settings/password", "enrol/details")
    assert refused >= {f"POST /portal/{path}" for path in never}
    assert ("POST /portal/rules/save" in refused) == (may == ["see"])


def test_the_person_ends_it_and_the_delegates_next_form_changes_nobody(shop):
    shop.register("anne", {"city": "Brest"}, None)
    give(shop, reference="<b>order 7</b>")
    anne = acting(shop).open("/portal/data/edit?attribute=city")
    claire = Visitor(shop).sign_in("claire").follow("Delegates")
    assert "<b>order 7</b>" in claire.text
    assert "The delegation has ended." in claire.press("End it now").text

    assert "You can no longer act" in anne.press("Save", value="Nice").text
    assert [Person(shop, name).get("/attributes").get("city") for name in ("anne", "claire")] == ["Brest", None]


def test_a_form_from_before_a_switch_is_refused(shop):
    shop.register("anne", {}, None)
    give(shop)
    anne = Visitor(shop).sign_in("anne").open("/portal/cards")
    own_form = anne.page
    anne.follow("Delegates").press("Act for claire").page = own_form
    anne.path = "/portal/cards"
    assert "out of date" in anne.press("Make the card", label="Mine").text


def test_a_pick_lasts_one_session_and_is_only_of_ones_own_delegations(shop):
    which = give(shop)
    visitor = acting(shop).sign_in("claire")
    assert (visitor.path, banner(visitor)) == ("/portal/", "")
    form = {"csrf": visitor.page.forms[0].fields["csrf"], "delegation": which}
    assert visitor.open("/portal/delegates/act", "POST", data=form).status == 404
    assert "has ended" in acting(shop).follow("Delegates").press("End it now").text
    assert listed(shop, subject="claire") == []


@pytest.mark.drill
def test_it_is_accessible_in_a_browser_at_phone_width(shop, browse):
    shop.register("anne", {}, None)
    give(shop, until="2031-05-17")
    give(shop, "anne", "paul", ["see"], reference="Power of attorney 12")
    ok(Delegate(shop).call("PATCH", "/attributes", {"city": "Nice"}))
    page = browse(shop, viewport={"width": 360, "height": 740})
    page.goto(link_for(shop, "anne"))
    press(page, "Continue")
    page.get_by_role("link", name="Delegates").click()
    press(page, "Act for claire")
    for path in ("history", "erase", "delegates"):
        page.goto(f"/portal/{path}")
        for fold in page.locator("summary").all():
            fold.click()
        expect(page.get_by_text("You are acting for claire.")).to_be_visible()
        assert Axe().run(page).response["violations"] == [], path
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
