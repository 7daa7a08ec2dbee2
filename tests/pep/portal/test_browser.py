"""In real Chromium."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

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
    page, axe, faults, seen = browse(site, viewport=PHONE), Axe(), [], []
    for name in tour(site, page):
        seen.append(name)
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            faults.append((name, "is wider than a phone"))
        # These two are laid out otherwise on a wide screen.
        for size in (DESKTOP, PHONE) if name in ("access", "rules-people") else (PHONE,):
            page.set_viewport_size(size)
            page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
            found = axe.run(page).response["violations"]
            faults += [(name, one["id"], one["nodes"][0]["html"]) for one in found]
    assert faults == []
    assert seen[-1] == "erased"
    with page.expect_download() as receipt:
        page.get_by_role("link", name="Download the receipt").click()
    assert receipt.value.path().read_text() == page.get_by_label("Receipt").input_value()
