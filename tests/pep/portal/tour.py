"""Every page, in a browser, with something on it. It stops at each, and gives its name."""

from tests.pep.auth.parts import PASSWORD
from tests.pep.portal.visitor import add_service, link_for, negotiate, policy_of

SETTINGS = {"people": {"self_enrolment": True}, "portal": {"organization": "Example Hospital"}}

_CLAIMS = [
    {"attribute": "name", "purpose": "insurance", "retention": "P1Y"},
    {"attribute": "address", "purpose": "insurance", "retention": "P1Y"},
    {"attribute": "job", "purpose": "insurance", "retention": "P5Y", "optional": True},
    {"attribute": "prescription", "purpose": "insurance", "optional": True},
]


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).first.click()


def tour(site, page):
    """For the hospital with SETTINGS, and Hong registered."""
    for part in (_arriving, _editing, _consenting, _leaving):
        yield from part(site, page)


def _visit(page, *paths):
    for path in paths:
        assert page.goto(f"/portal/{path}").ok
        yield path.replace("/", "-").replace("?", "-") or "wishes"


def _arriving(site, page):
    yield from _visit(page, "sign-in")
    page.goto("/portal/nowhere")
    yield "trouble"
    page.goto(link_for(site, "newcomer"))
    yield "enter"
    press(page, "Continue")
    yield "enrol-notice"
    yield from _visit(page, "enrol/details")
    page.goto(link_for(site, kind="invitation"))
    yield "invitation"
    page.fill("#new", PASSWORD)
    page.fill("#repeated", PASSWORD)
    press(page, "Save and sign in")


def _editing(site, page):
    asking = policy_of(site).replace("</Subj", '<Ask user="hanbit" purpose="insurance" read="*"/>\n</Subj')
    site.call(site.person(), "PUT", "/v1/me/policy", data=asking)
    yield from _visit(page, "rules", "rules/5", "rules/people", "rules/versions", "rules/presets")
    press(page, "Review “Strict”")
    yield "review"
    page.goto("/portal/rules/xml")
    page.fill("#text", asking.replace("prescription", "presciption"))
    press(page, "Review the change")
    yield "xml"
    page.goto("/portal/check")
    page.fill("#name", "dr-kim")
    page.select_option("#group", "doctor")
    page.select_option("#attribute", "disease_history")
    press(page, "Find out")
    yield "check"


def _consenting(site, page):
    insurer = add_service(site, "hanbit", "Hanbit Insurance", "insurer")
    card = site.post(site.person(), "/v1/me/cards", {"label": "Work"}).json["id"]
    site.read(site.service("mina", "marketer"), retention="P90D")
    site.clock.advance(60)
    site.read(
        site.service("dr-lee", "doctor"), ["name", "prescription"], purpose="emergency", justification="Unconscious"
    )
    site.clock.advance(60)
    window = negotiate(site, insurer, None, _CLAIMS)
    page.goto(window)
    yield "chooser"
    press(page, "Use this card")
    yield "consent"
    for view in ("overview", "condensed", "full", "steps"):
        page.goto(f"{window}?view={view}")
        yield f"consent-{view}"
    yield from _visit(page, "", "stop", "access?attribute=tel", "access")
    page.goto(page.locator(".grid a").first.get_attribute("href"))
    yield "access"
    page.goto(window)
    press(page, "Accept")
    yield "outcome"
    page.goto(page.get_by_role("link", name="See the receipt").get_attribute("href"))
    yield "receipt"
    form = {"subject": "hong", "purpose": "marketing", "method": "paper", "reference": "M-17"}
    site.post(site.admin, "/v1/preferences", form | {"allow": False, "given_at": "2026-02-02"})
    site.post(
        site.admin, "/v1/preferences", form | {"allow": True, "attributes": ["tel"], "signed_by": "Hong Gil-dong"}
    )
    yield from _visit(page, "consents", "purposes", "purposes?purpose=marketing", "history", "cards")
    page.goto(f"/portal/cards/{card}")
    yield "card"


def _leaving(site, page):
    yield from _visit(page, "data", "data/edit?attribute=tel", "settings", "erase")
    press(page, "Sign in again")
    page.fill("#name", "hong")
    page.fill("#password", PASSWORD)
    press(page, "Sign in")
    yield "erase-confirm"
    page.check("[name=sure]")
    press(page, "Erase it for good")
    yield "erased"
