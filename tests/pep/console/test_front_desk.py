"""A registrar's pages."""

from urllib.parse import urlsplit

from pep.base.caller import Role
from pep.notify import messages
from tests.pep.consent.shop import Hook, ok
from tests.pep.console.staff import at_the_console, find, link_for, problem
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import MARKETABLE

PAPER = {"purpose": "marketing", "allow": "false", "method": "paper"}


def stated(site, subject="hong"):
    return ok(site.post(site.admin, "/v1/preferences/list", {"subject": subject}))["preferences"]


def test_a_person_is_found_by_any_identifier_which_stays_out_of_addresses(site, registrar):
    ok(site.post(site.admin, "/v1/subjects/link", {"subject": "hong", "alias": "<b>city:7"}))
    assert problem(find(registrar, "<b>nobody"))[:2] == (404, "There is no such person.")
    assert registrar.page.get_element_by_id("subject").value == "<b>nobody"
    assert problem(find(registrar, " ")) == (422, "“Identifier” is needed.", ["subject"])

    assert "hong" in find(registrar, " <b>city:7 ").text
    assert not [one for one in (registrar.path, *registrar.page.xpath("//@href|//@action")) if "hong" in one]
    assert "has lapsed" in at_the_console(site, Role.REGISTRAR, "j.moss").open(registrar.path).text
    history = ok(site.get(site.person(), "/v1/me/history"))["entries"]
    assert [one["by"]["user"] for one in history if one["event"] == "preferences-listed"] == ["j.moss"]


def test_a_no_on_paper_binds_at_once_with_its_evidence(site, registrar, marketer):
    form = find(registrar).follow("Record a preference")
    evidence = {"given_at": "2026-02-20", "reference": "<i>F-1", "signed_by": "Hong", "attributes": ["tel", "job"]}
    assert "recorded, and is in force" in form.press("Record it", **PAPER, **evidence).text

    assert "<i>F-1" in registrar.text
    assert site.read(marketer).json["values"] == {"address": MARKETABLE["address"]}
    (no,) = stated(site)
    assert (no["method"], no["reference"], no["given_at"]) == ("paper", "<i>F-1", "2026-02-19T15:00:00+00:00")
    assert no["recorded_by"] == {"role": "registrar", "user": "j.moss"}
    registrar.follow("Record a preference").press("Record it", **PAPER | {"allow": "true"})
    assert "Replaced by a later one" in registrar.text


def test_a_mistake_names_its_field_and_loses_nothing(site, registrar):
    find(registrar).follow("Record a preference").press("Record it", **PAPER, reference="F-1", given_at="2027-01-01")
    assert problem(registrar) == (422, "“Day it was given” is in the future.", ["given_at"])
    assert problem(registrar.press("Record it", given_at="", notice="0"))[2] == ["notice"]
    assert problem(registrar.press("Record it", notice="", signed_by="x" * 257))[2] == ["signed_by"]
    assert problem(registrar.press("Record it", signed_by="", allow=[]))[1] == "“Their answer” is needed."
    assert stated(site) == []
    registrar.press("Record it", allow="false")
    assert [one["reference"] for one in stated(site)] == ["F-1"]


def test_a_form_stays_with_its_person_through_another_tab_and_a_new_session(site, registrar):
    site.register("ann", {}, None)
    form = find(registrar).follow("Record a preference")
    page, path = form.page, form.path
    find(registrar, "ann")
    form.page, form.path = page, path
    site.clock.advance(site.vault.settings.sign_in.session_seconds + 9 * 3600)
    assert "We have kept what you entered" in form.press("Record it", **PAPER).text

    form.open(link_for(site, Role.REGISTRAR, "j.moss")).press("Continue").press("Record it")
    assert (len(stated(site)), stated(site, "ann")) == (1, [])


def test_a_guardian_is_added_and_removed(site, registrar):
    def acts():
        return site.get(site.person("mother"), "/v1/me/policy", headers={"Sayso-Acting-For": "hong"}).status_code

    find(registrar).follow("Add a guardian").press("Add the guardian", delegate="mother", until="2031-05-17")
    assert problem(registrar)[:2] == (422, "“What they may do” needs at least one tick.")
    assert "mother may see, until May 18, 2031" in registrar.press("Add the guardian", may="see").text
    assert acts() == 200
    assert "Nobody acts" in registrar.press("Remove").text
    assert acts() == 403


def test_a_printed_invitation_lets_the_person_choose_a_password(site, registrar):
    assert "by e-mail" not in find(registrar).text
    (address,) = registrar.press("Print an invitation").page.xpath('//*[@class="address"]/code/text()')
    assert registrar.page.xpath("//main//svg/path")

    chosen = dict.fromkeys(("new", "repeated"), "maple orbit canvas 41")
    assert Visitor(site).open(urlsplit(address).path).press("Save", **chosen).path == "/portal/"
    assert problem(find(registrar).press("Print an invitation"))[0] == 409


def test_an_invitation_is_sent_to_an_address_that_the_page_never_shows(make_site, tmp_path):
    (tmp_path / "secret").write_text("whsec_" + "A" * 32)
    with Hook() as hook:
        mail = {"webhook": hook.url, "secret_file": str(tmp_path / "secret")}
        site = make_site("practice", mail=mail, public_url="http://localhost")
        site.register("ann", {"email": "ann@example.org"}, None)
        site.register("bob", {}, None)
        registrar = at_the_console(site, Role.REGISTRAR, "j.moss")

        assert "No address is held" in find(registrar, "bob").press("Send an invitation").text
        assert "on its way" in find(registrar, "ann").press("Send an invitation").text
        messages.deliver(site.vault)
        ((_, sent),) = hook.drain()
        hook.shutdown()
    assert (b"ann@example.org" in sent, "ann@example.org" in registrar.response.text) == (True, False)
