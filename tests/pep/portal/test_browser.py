"""In real Chromium."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.pep.portal.large import make_large
from tests.pep.portal.test_forms import make_practice
from tests.pep.portal.tour import SETTINGS, press, tour
from tests.pep.portal.visitor import CLAIRE, link_for, negotiate, policy_of, standing
from tests.pep.rig import MARKETABLE, subject_policy

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 800}


def sign_in(site, page, name="hong"):
    page.goto(link_for(site, name))
    press(page, "Continue")


def tab_to(page, target):
    target = target.element_handle()
    for _ in range(80):
        page.keyboard.press("Tab")
        if target.evaluate("one => one === document.activeElement"):
            assert target.evaluate("one => getComputedStyle(one).outlineStyle") == "solid"
            return
    raise AssertionError(f"the keyboard does not reach {target}")


def enter(page, role, name):
    tab_to(page, page.get_by_role(role, name=name))
    with page.expect_navigation():
        page.keyboard.press("Enter")


def faults_of(page):
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    found = [(one["id"], one["nodes"][0]["html"]) for one in Axe().run(page).response["violations"]]
    too_wide = page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]
    return found + ["is wider than the screen"] * too_wide


def test_marketing_stops_in_two_taps_from_the_link_and_one_more_undoes_it(site, marketer, browse):
    page, taps = browse(site, viewport=PHONE, has_touch=True, is_mobile=True), []
    page.expose_function("tapped", lambda: taps.append(1))
    page.add_init_script("addEventListener('pointerdown', () => tapped(), true)")

    def tap(role, name):
        with page.expect_navigation():
            page.get_by_role(role, name=name).tap()

    page.goto(link_for(site))
    tap("button", "Continue")
    tap("switch", "News and offers")

    assert (len(taps), site.read(marketer).json["values"]) == (2, {})
    expect(page.get_by_role("switch", name="News and offers")).not_to_be_checked()
    expect(page.get_by_role("button", name="Undo")).to_be_in_viewport()
    assert faults_of(page) == []
    tap("button", "Undo")
    assert site.read(marketer).json["values"] == MARKETABLE


@pytest.mark.drill
def test_a_switch_undo_and_stop_everything_work_by_keyboard(site, marketer, browse):
    page = browse(site, viewport=PHONE)
    sign_in(site, page)
    tab_to(page, page.get_by_role("switch", name="News and offers"))
    with page.expect_navigation():
        page.keyboard.press("Space")
    expect(page.locator("#changed")).to_be_focused()
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Undo")).to_be_focused()
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert site.read(marketer).json["values"] == MARKETABLE

    enter(page, "link", "Stop everything")
    enter(page, "button", "Stop everything")
    expect(page.get_by_role("switch", checked=True)).to_have_count(0)
    assert site.read(marketer).json["values"] == {}


@pytest.mark.drill
def test_the_forms_work_by_keyboard(make_site, browse):
    site = make_practice(make_site)
    page = browse(site, viewport=PHONE)
    sign_in(site, page, "ann")
    enter(page, "link", "Block somebody")
    tab_to(page, page.get_by_label("Dr Ames"))
    page.keyboard.press("Space")
    tab_to(page, page.get_by_label("Or type a user name"))
    page.keyboard.type("dr-cloe")
    assert faults_of(page) == []
    enter(page, "button", "Review the change")
    expect(page.get_by_text("Did you mean “dr-cole”?")).to_be_visible()
    assert faults_of(page) == []
    enter(page, "button", "Save")
    assert '<Deny user="dr-ames dr-cloe" read="*" write="*" final="true"/>' in policy_of(site, "ann")

    enter(page, "link", "Allow something only at certain times")
    tab_to(page, page.get_by_label("See Name"))
    page.keyboard.press("Space")
    tab_to(page, page.get_by_label("To", exact=True))
    page.keyboard.type("17")
    enter(page, "button", "Review the change")
    enter(page, "button", "Save")
    assert '<Permit read="name" only="true">' in policy_of(site, "ann")

    picture = {"name": "me.png", "mimeType": "image/png", "buffer": page.screenshot()}
    for path in ("edit?attribute=birth_date", "edit?attribute=smokes", "list?attribute=days", "edit?attribute=photo"):
        page.goto(f"/portal/data/{path}")
        assert faults_of(page) == [], path
    page.get_by_label("Photo").set_input_files(picture)
    enter(page, "button", "Save")
    assert faults_of(page) == []
    enter(page, "link", "View Photo")
    expect(page.get_by_role("img", name="Photo")).to_have_js_property("naturalWidth", PHONE["width"])
    assert faults_of(page) == []


@pytest.mark.drill
def test_a_large_catalog_is_searched_by_keyboard(make_site, browse):
    site = make_large(make_site)
    page = browse(site, viewport=PHONE)
    sign_in(site, page, "pat")
    for path in ("", "rules/people", "access"):
        page.goto(f"/portal/{path}")
        assert faults_of(page) == [], path
    tab_to(page, page.get_by_label("Search your data"))
    page.keyboard.type("finding 117")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    enter(page, "link", "finding 117")
    expect(page.get_by_role("heading", level=1)).to_contain_text("finding 117")

    page.goto("/portal/rules/new")
    tab_to(page, page.get_by_label("Search your data"))
    page.keyboard.type("finding 117")
    browser = page.context.new_cdp_session(page)
    browser.send("Emulation.setCPUThrottlingRate", {"rate": 6})
    with page.expect_navigation():
        page.keyboard.press("Enter")
    browser.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    expect(page.get_by_label("See Résumé of clinical finding 117")).to_be_in_viewport()
    assert faults_of(page) == []


@pytest.mark.drill
def test_hong_takes_the_phone_number_from_marketers_by_keyboard_at_phone_width(site, marketer, browse):
    live = site.grant(marketer)
    assert site.fetch(live) == MARKETABLE
    page = browse(site, viewport=PHONE)
    page.goto(link_for(site))
    enter(page, "button", "Continue")
    enter(page, "link", "Who sees what")
    enter(page, "link", "Phone number")
    enter(page, "link", "Marketing staff")
    enter(page, "button", "Take this away")

    expect(page.get_by_text("Marketing staff will no longer be able to see Phone number.")).to_be_visible()
    assert site.fetch(live) == MARKETABLE, "nothing is saved yet"
    enter(page, "button", "Save")

    expect(page.get_by_role("status")).to_contain_text("Your rules are saved")
    assert site.refusal(live) == "revoked"
    assert list(site.read(marketer).json["values"]) == ["address", "job"]


def test_a_shops_request_is_accepted_in_part(shop, browse):
    window, page = negotiate(shop, shop.books), browse(shop, viewport=PHONE)
    sign_in(shop, page, "claire")
    enter(page, "link", "See the request")
    expect(page.get_by_text(CLAIRE["tel"])).to_be_visible()
    assert [box.is_checked() for box in page.get_by_role("checkbox").all()] == [False, False]
    accept, cancel = (page.get_by_role("button", name=name) for name in ("Accept", "Decline"))
    look = "one => [one.offsetWidth, one.offsetHeight, getComputedStyle(one).background, getComputedStyle(one).font]"
    assert accept.evaluate(look) == cancel.evaluate(look)

    tab_to(page, page.get_by_label("Share Phone number"))
    page.keyboard.press("Space")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert standing(shop, shop.books, window)["status"] == "ask", "Enter on a box is not a yes"
    enter(page, "button", "Accept")

    expect(page.get_by_role("heading", level=1)).to_have_text("Agreed with Example Books")
    told = standing(shop, shop.books, window)
    assert [claim["status"] for claim in told["claims"]] == ["accepted", "accepted", "dropped", "dropped"]
    assert shop.read(shop.books, ["tel"], "claire", "order").json["values"] == {"tel": CLAIRE["tel"]}
    assert shop.read(shop.books, ["email"], "claire", "offers").json["values"] == {}


@pytest.mark.drill
def test_an_invalid_upload_keeps_the_old_policy_and_the_typed_text(site, browse):
    before, typed = policy_of(site), "\n" + subject_policy("\n<!-- 아직 </textarea> &amp; -->\n")
    invalid = subject_policy('\n\n<Permit group="doctor" read="presciption"/>\n')
    page = browse(site, java_script_enabled=False)
    sign_in(site, page)
    page.goto("/portal/rules/xml")
    page.get_by_label("Policy").fill(typed)
    page.get_by_label("Or use a file").set_input_files(
        {"name": "a.xml", "mimeType": "text/xml", "buffer": invalid.encode()}
    )
    press(page, "Upload and review")

    expect(page.locator(".mistake")).to_contain_text('Line 3: unknown attribute "presciption"')
    expect(page.locator(".wrong")).to_contain_text('read="presciption"')
    expect(page.get_by_label("Policy")).to_have_value(typed)
    assert policy_of(site) == before


def test_every_page_passes_axe_and_fits_a_phone(make_site, browse):
    site = make_site(**SETTINGS)
    site.register()
    page, faults, seen = browse(site, viewport=PHONE), [], []
    for name in tour(site, page):
        seen.append(name)
        # These two are laid out otherwise on a wide screen.
        for size in (DESKTOP, PHONE) if name in ("access", "rules-people") else (PHONE,):
            page.set_viewport_size(size)
            faults += [(name, fault) for fault in faults_of(page)]
    assert faults == []
    assert seen[-1] == "erased"
    with page.expect_download() as receipt:
        page.get_by_role("link", name="Download the receipt").click()
    assert receipt.value.path().read_text() == page.get_by_label("Receipt").input_value()
