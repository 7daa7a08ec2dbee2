"""Double taps, Back, and sessions that end."""

import copy
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from pep.consent import cards
from pep.database.portal_tables import shelved
from pep.portal import submissions
from tests.pep.auth.delegates import give
from tests.pep.auth.parts import PASSWORD
from tests.pep.portal.visitor import Visitor, link_for, negotiate, policy_of, standing
from tests.pep.rig import on_both_engines, subject_policy

SESSION = 1800
NOTHING = subject_policy('<Deny read="*"/><!-- 비밀 -->')


def labels(site, name="hong"):
    return [card["label"] for card in site.get(site.person(name), "/v1/me/cards").json["cards"][1:]]


def kinds(site, name="hong"):
    return [entry["event"] for entry in site.get(site.person(name), "/v1/me/history").json["entries"]]


@on_both_engines
def test_a_tap_that_reaches_another_server_while_the_first_works_waits_for_its_answer(make_site, monkeypatch):
    site = make_site()
    site.register()
    elsewhere = copy.copy(site)
    elsewhere.open()
    first = Visitor(site).sign_in().open("/portal/cards")
    form, second = first.form("Make", label="Work"), first.twin()
    second.client.application = elsewhere.app
    working, waiting, make = threading.Event(), threading.Event(), cards.create

    def slowly(*arguments, **options):
        working.set()
        assert waiting.wait(30)
        return make(*arguments, **options)

    monkeypatch.setattr(cards, "create", slowly)
    monkeypatch.setattr(submissions, "sleep", lambda seconds: (waiting.set(), time.sleep(seconds)))
    with ThreadPoolExecutor() as threads:
        tapped = threads.submit(first.send, form)
        assert working.wait(30)
        second.send(form)
        tapped.result()
    elsewhere.close()
    assert labels(site) == ["Work"]
    assert first.path == second.path
    assert "Your new card is ready" in second.text


def test_a_form_whose_server_stopped_is_not_done_again_blindly(site, visitor, monkeypatch):
    form = visitor.open("/portal/cards").form("Make", label="Work")
    with monkeypatch.context() as stopped:
        stopped.setattr(submissions, "after", lambda response: response)
        visitor.send(form)
    monkeypatch.setattr(submissions, "_WAIT_SECONDS", 0)
    assert "Check in a minute" in visitor.send(form).text
    assert labels(site) == ["Work"]


@pytest.mark.parametrize("first_answer_arrives", [False, True])
@pytest.mark.parametrize("kind", ["link", "invitation"])
def test_a_double_tap_does_not_burn_a_link(site, kind, first_answer_arrives):
    link = link_for(site, kind=kind)
    first = Visitor(site).open(link)
    form = first.form("Continue") if kind == "link" else first.form("Save", new=PASSWORD, repeated=PASSWORD)
    second = first if first_answer_arrives else first.twin()
    first.send(form)
    assert (second.send(form).status, second.path) == (200, "/portal/")
    assert kinds(site).count("signed-in") == 1
    assert second.open(link).path == "/portal/", "Back to the link leads in"
    assert Visitor(site).open(link).status == 401
    assert Visitor(site).send(form).status == 403, "the form is no use to another browser"
    second.press("Sign out")
    assert second.send(form).status == 401


def test_saving_accepting_and_signing_out_twice_all_report_success(shop):
    claire, window = Visitor(shop).sign_in("claire"), negotiate(shop, shop.books)
    form = claire.open(window).form("Accept", lasting="always")
    assert "Agreed with" in claire.send(form).send(form).text
    form = claire.open("/portal/rules/xml").press("Review the change", text=NOTHING).form("Save")
    assert "are saved" in claire.send(form).send(form).text
    form = claire.form("Sign out")
    assert "You are signed out" in claire.send(form).send(form).text
    assert kinds(shop, "claire").count("consent-given") == 1


def test_the_same_form_after_another_is_meant(visitor):
    paris, seoul = (
        visitor.open("/portal/settings").form("Save the time zone", zone=zone) for zone in ("Europe/Paris", "UTC")
    )
    assert visitor.send(paris).send(seoul).send(paris).page.get_element_by_id("zone").value == "Europe/Paris"


def test_a_page_that_answers_a_form_has_an_address_for_that_session_alone(site, visitor):
    review = visitor.open("/portal/rules/xml").press("Review the change", text=NOTHING).path
    assert visitor.response.request.method == "GET"
    assert "Check before you save" in visitor.open(review).text
    assert "Check before you save" not in Visitor(site).sign_in().open(review).text
    site.clock.advance(SESSION)
    assert visitor.open(review).path.startswith("/portal/sign-in")

    mistake = visitor.sign_in().open("/portal/settings").press("Save the time zone", zone="nowhere").path
    assert visitor.open(mistake).status == 422
    assert visitor.sign_in().open(mistake).path == "/portal/", "that address takes only forms"


def test_what_is_kept_for_a_browser_is_swept(site, visitor):
    visitor.open("/portal/rules/xml").press("Review the change", text=NOTHING)
    site.clock.advance(2 * 3600)
    site.sweep()
    with site.vault.read() as tx:
        assert tx.connection.scalar(sa.select(sa.func.count()).select_from(shelved)) == 0


def test_a_form_is_filled_in_again_after_signing_in(site, visitor):
    before, typed = policy_of(site), "\n" + NOTHING + "<!-- </textarea> &amp; -->"
    form = visitor.open("/portal/rules/xml").form("Review the change", text=typed)
    site.clock.advance(SESSION)
    assert "We have kept what you entered" in visitor.send(form).text
    assert "has not been sent yet" in visitor.sign_in().text
    assert visitor.form("Review the change")[1]["text"] == typed.replace("\n", "\r\n")
    assert policy_of(site) == before
    assert "has not been sent yet" not in visitor.open("/portal/rules/xml").text


def test_ticks_come_back_too_and_after_signing_in_in_another_tab(shop):
    claire, window = Visitor(shop).sign_in("claire"), negotiate(shop, shop.books)
    form = claire.open(window).form("Accept", include="1", lasting="always")
    claire.sign_in("claire").send(form)
    assert standing(shop, shop.books, window)["status"] == "ask"
    again = claire.form("Accept")[1]
    assert (again.getlist("include"), again["lasting"]) == (["1"], "always")


def test_a_form_whose_page_is_gone_can_be_sent_as_it_was(site, visitor):
    form = visitor.open("/portal/rules/xml").press("Review the change", text=NOTHING).form("Save")
    site.clock.advance(SESSION)
    visitor.send(form).sign_in()
    assert "비밀" not in policy_of(site)
    assert "are saved" in visitor.press("Send it now").text
    assert "비밀" in policy_of(site)


def test_a_kept_form_goes_to_nobody_else_and_holds_no_password(site, visitor):
    site.register("kim")
    form = visitor.open("/portal/cards").form("Make", label="Private")
    site.clock.advance(SESSION)
    assert "Private" not in visitor.send(form).sign_in("kim").response.text
    assert visitor.send(form).status == 403
    assert labels(site, "kim") == []

    visitor.open(link_for(site, kind="invitation")).press("Save", new=PASSWORD, repeated=PASSWORD)
    form = visitor.open("/portal/settings").form("Change the password", current=PASSWORD)
    site.clock.advance(SESSION)
    assert "We have kept" not in visitor.send(form).text


def test_a_kept_form_is_not_filled_in_for_another_card(site, hong, visitor):
    card = site.post(hong, "/v1/me/cards", {"label": "Work"}).json["id"]
    form = visitor.open(f"/portal/rules/xml?card={card}").form("Review the change", text=NOTHING)
    site.clock.advance(SESSION)
    site.call(site.person(), "DELETE", f"/v1/me/cards/{card}")
    assert visitor.send(form).sign_in().status == 404
    assert "비밀" not in visitor.open("/portal/rules/xml").form("Review the change")[1]["text"]


def test_a_kept_form_does_not_outlast_signing_out_or_erasure(site, visitor):
    form = visitor.open("/portal/cards").form("Make", label="Private")
    site.clock.advance(SESSION)
    other_tab = visitor.twin().sign_in()
    visitor.send(form)
    other_tab.press("Sign out")
    assert "Private" not in visitor.sign_in().response.text


def test_a_delegates_form_comes_back_for_the_same_person(shop):
    shop.register("anne", {"name": "Anne"}, subject_policy())
    give(shop)
    anne = Visitor(shop).sign_in("anne").open("/portal/delegates").press("Act for")
    form = anne.open("/portal/cards").form("Make", label="Work")
    shop.clock.advance(SESSION)
    anne.send(form).sign_in("anne")
    anne.press("Make")
    assert (labels(shop, "claire"), labels(shop, "anne")) == (["Work"], [])


def test_later_leaves_a_request_open(shop):
    claire, window = Visitor(shop).sign_in("claire"), negotiate(shop, shop.books)
    assert "is waiting for your answer" in claire.open(window).follow("Decide later").text
    assert standing(shop, shop.books, window)["status"] == "ask"
