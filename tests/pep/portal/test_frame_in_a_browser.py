"""In real Chromium, at phone width and by keyboard, with axe on each page on the way."""

import threading
import time

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from pep.auth import links
from pep.portal import submissions
from tests.pep.auth.parts import PASSWORD
from tests.pep.portal.test_browser import PHONE, enter, sign_in, tab_to
from tests.pep.portal.test_recovery import MAIL
from tests.pep.portal.tour import SETTINGS, tour
from tests.pep.portal.visitor import Visitor, link_for, negotiate, standing
from tests.pep.rig import subject_policy

pytestmark = pytest.mark.drill


def assert_accessible(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.url
    assert [(one["id"], one["nodes"][0]["html"]) for one in Axe().run(page).response["violations"]] == [], page.url


def type_into(page, label, text):
    tab_to(page, page.get_by_label(label, exact=True))
    page.keyboard.type(text)


def test_a_double_tap_on_a_link_signs_in_and_back_shows_no_error(site, browse, monkeypatch):
    page, link, twice, use = browse(site, viewport=PHONE), link_for(site), threading.Event(), links.enter

    def until_tapped_again(*arguments):
        assert twice.wait(30)
        return use(*arguments)

    monkeypatch.setattr(links, "enter", until_tapped_again)
    monkeypatch.setattr(submissions, "sleep", lambda seconds: (twice.set(), time.sleep(seconds)))
    page.goto(link)
    # Playwright would wait for the first tap's navigation, which is what a finger does not do.
    page.get_by_role("button", name="Continue").evaluate("one => { setTimeout(() => one.click(), 500); one.click() }")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible(timeout=30_000)
    page.go_back()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()

    page.goto("/portal/rules/xml")
    page.get_by_label("Policy").fill(subject_policy())
    enter(page, "button", "Review the change")
    enter(page, "button", "Save")
    page.go_back()
    expect(page.get_by_role("heading", level=1)).to_have_text("Check before you save")
    page.reload()
    enter(page, "button", "Save")
    expect(page.get_by_role("status").first).to_contain_text("Your rules are saved")


def test_a_session_warns_before_it_ends_and_its_form_survives(site, browse):
    Visitor(site).open(link_for(site, kind="invitation")).press("Save", new=PASSWORD, repeated=PASSWORD)
    page = browse(site, viewport=PHONE)
    sign_in(site, page)
    page.goto("/portal/cards")
    type_into(page, "Name of the card", "출장")
    warning = page.get_by_text("Your session ends at 10:30.")
    expect(warning).to_be_hidden()
    assert page.evaluate("document.getAnimations().map(one => one.effect.getTiming().delay)") == [25 * 60 * 1000]
    page.evaluate("document.getAnimations()[0].finish()")
    expect(warning).to_be_in_viewport()
    assert_accessible(page)

    site.clock.advance(1800)
    enter(page, "button", "Make the card")
    type_into(page, "User name", "hong")
    type_into(page, "Password", PASSWORD)
    enter(page, "button", "Sign in")
    expect(page.get_by_label("Name of the card")).to_have_value("출장")
    assert_accessible(page)
    enter(page, "button", "Make the card")
    expect(page.get_by_role("status")).to_contain_text("Your new card is ready")


def test_a_request_is_left_for_later_and_then_declined(shop, browse):
    window, page = negotiate(shop, shop.books), browse(shop, viewport=PHONE)
    sign_in(shop, page, "claire")
    enter(page, "link", "See the request")
    enter(page, "link", "Decide later")
    assert standing(shop, shop.books, window)["status"] == "ask"
    enter(page, "link", "See the request")
    enter(page, "button", "Decline")
    assert standing(shop, shop.books, window)["status"] == "declined"


def test_history_is_filtered_emergencies_are_seen_and_the_copy_is_saved(make_site, browse):
    site = make_site(portal={"color": "#1d70b8"})
    site.register()
    for name in ("mina", "mina", "joon"):
        site.read(site.service(name, "marketer"))
    site.clock.advance(31 * 86400)
    for name in ("dr-lee", "dr-cho"):
        site.read(site.service(name, "doctor"), ["name"], purpose="emergency", justification="Unconscious")
    page = browse(site, viewport=PHONE)
    sign_in(site, page)
    enter(page, "link", "History")
    expect(page.get_by_text("Emergency access on")).to_have_count(2)
    assert_accessible(page)
    enter(page, "button", "I have seen this")
    enter(page, "link", "Last month")
    expect(page.locator(".events > li")).to_have_count(2)
    tab_to(page, page.locator("summary"))
    page.keyboard.press("Enter")
    type_into(page, "Who", "mina")
    enter(page, "button", "Apply the filters")
    expect(page.locator(".events > li")).to_contain_text(["2 times since"])
    assert_accessible(page)

    page.goto("/portal/data/copy")
    assert_accessible(page)
    tab_to(page, page.get_by_role("link", name="Save this page"))
    with page.expect_download() as saved:
        page.keyboard.press("Enter")
    page.goto("about:blank")
    page.set_content(saved.value.path().read_text())
    assert_accessible(page)


def test_a_link_is_asked_for_in_another_language(make_site, browse):
    page = browse(make_site("shop", mail=MAIL), viewport=PHONE, locale="fr-FR")
    page.goto("/portal/")
    enter(page, "link", "Mot de passe oublié")
    assert_accessible(page)
    enter(page, "link", "한국어")
    type_into(page, "사용자 이름", "claire")
    enter(page, "button", "로그인 링크 받기")
    expect(page.get_by_role("heading", level=1)).to_have_text("이메일을 확인하세요")
    assert_accessible(page)


def test_every_page_fits_a_phone_in_french_whose_words_are_the_longest(make_site, browse):
    site = make_site(**SETTINGS)
    site.register()
    page, wide = browse(site, viewport=PHONE), []
    french = page.context.new_page()
    french.set_extra_http_headers({"Accept-Language": "fr"})
    for name in tour(site, page):
        french.goto(page.url)
        if french.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            wide.append(name)
    assert wide == []
