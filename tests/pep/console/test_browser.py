"""In real Chromium."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from pep.base.caller import Role
from pep.demo.hospital import HONG
from tests.pep.consent.shop import Hook
from tests.pep.console.tour import fill, press, sign_in, tour
from tests.pep.rig import Clock, sayso

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 800}


def violations(page):
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    return [(page.title(), one["id"], one["nodes"][0]["html"]) for one in Axe().run(page).response["violations"]]


def test_a_registrar_records_a_paper_consent_and_an_auditor_proves_it_after_its_withdrawal(make_site, browse, tmp_path):
    site = make_site("practice", clock=Clock.today())
    site.clock.advance(60)
    site.register("ann", {"blood_group": "A+"}, None)
    researcher, desk, office = site.service("uni", "researcher"), browse(site), browse(site)

    def record(answer, **evidence):
        press(desk, "Record a preference", "link")
        desk.get_by_role("radio", name=answer).check()
        fill(desk, purpose="research", **evidence)
        assert answer != "Yes They agree" or violations(desk) == []
        press(desk, "Record it")
        expect(desk.get_by_role("status")).to_contain_text("recorded, and is in force")
        return site.read(researcher, ["blood_group"], "ann", "research").json["values"]

    sign_in(site, desk, Role.REGISTRAR, "j.moss")
    fill(desk, subject="ann")
    press(desk, "Find")
    assert record("Yes They agree", method="paper", reference="R-0412", signed_by="Ann") == {"blood_group": "A+"}
    site.clock.advance(60)
    then = datetime.fromtimestamp(site.clock(), ZoneInfo("Europe/London"))
    site.clock.advance(60)
    assert record("No They refuse", method="phone") == {}
    expect(desk.get_by_text("Withdrawn")).to_be_visible()

    sign_in(site, office, Role.AUDITOR, "ada")
    press(office, "Proof", "link")
    fill(office, subject="ann", at=str(then.date()), time=f"{then:%H:%M}")
    press(office, "Make the proof")
    for shown in "Yes to Research", "Was in force", "R-0412", "Universities may study your record":
        expect(office.get_by_text(shown).first).to_be_visible()
    assert violations(desk) + violations(office) == []
    for name in "proof", "public keys":
        with office.expect_download() as download:
            office.get_by_role("link", name=f"Download the {name}").click()
        download.value.save_as(tmp_path / name)

    checked = sayso("audit", "check-proof", tmp_path / "proof", "--jwks", tmp_path / "public keys")
    (yes,) = json.loads(checked.stdout)["preferences"]
    assert (yes["allow"], yes["method"], yes["reference"], yes["in_force"]) == (True, "paper", "R-0412", True)


@pytest.mark.drill
def test_every_page_passes_axe_fits_a_phone_and_shows_no_value(site, browse):
    page, faults, seen = browse(site, viewport=PHONE), [], []
    with Hook() as hook:
        for name in tour(site, page, hook):
            seen.append(name)
            faults += violations(page)
            if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
                faults.append((name, "is wider than a phone"))
            faults += [(name, one) for one in ("name", "address", "tel") if HONG[one] in page.content()]
            if name == "activity":  # it is laid out otherwise on a wide screen
                page.set_viewport_size(DESKTOP)
                faults += violations(page)
                page.set_viewport_size(PHONE)
        hook.shutdown()
    assert (faults, seen[-1]) == ([], "proof")
