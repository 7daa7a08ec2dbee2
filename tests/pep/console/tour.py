"""Every page of the console, with something on it."""

from concurrent.futures import ThreadPoolExecutor

from pep.base.caller import Role
from pep.lifecycle import sweeper
from tests.pep.consent.shop import ok
from tests.pep.console.staff import break_glass, link_for


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name).first.click()


def fill(page, **fields):
    for name, value in fields.items():
        field = page.locator(f'main [name="{name}"]')
        field.select_option(value) if field.evaluate("one => one.tagName") == "SELECT" else field.fill(value)


def sign_in(site, page, role, user):
    page.goto(link_for(site, role, user))
    press(page, "Continue")


def tour(site, page, hook):
    """Yields each page's name while it is open."""
    _a_week_of_work(site, hook)
    page.goto("/console/")
    yield "sign-in"
    yield from _front_desk(site, page)
    yield from _administration(site, page)
    yield from _audit(site, page)


def _a_week_of_work(site, hook):
    marketer = site.service("mina", "marketer")
    ok(site.post(site.admin, "/v1/services", {"user": "mina", "name": "Mailings", "webhook": hook.url}))
    for name in "double", "gone":
        site.register(name)
    for day in range(7):
        for subject in ["hong", "gone", "nobody", "double"][: 1 + day * 3 % 4]:
            site.read(marketer, subject=subject)
        site.clock.advance(86400)
    break_glass(site)
    ok(site.post(site.admin, "/v1/holds", {"subject": "gone", "reason": "Complaint 7", "attributes": ["tel"]}), 201)
    ok(site.post(site.admin, "/v1/erasures", {"subject": "gone"}), 202)
    hook.statuses.append(500)
    with ThreadPoolExecutor() as apart:  # Playwright has this thread's event loop
        apart.submit(sweeper.notify, site.vault).result()


def _front_desk(site, page):
    sign_in(site, page, Role.REGISTRAR, "j.moss")
    yield "find"
    fill(page, subject="hong")
    press(page, "Find")
    press(page, "Record a preference", "link")
    fill(page, purpose="marketing", method="paper", reference="F-0412", signed_by="G. Hong", given_at="2031-01-01")
    page.get_by_role("radio", name="Yes They agree").check()
    press(page, "Record it")
    yield "preference"
    fill(page, given_at="2026-03-05")
    press(page, "Record it")
    press(page, "Add a guardian", "link")
    fill(page, delegate="mother", until="2031-05-17", reference="Court order 12")
    page.get_by_role("checkbox", name="See").check()
    yield "guardian"
    press(page, "Add the guardian")
    yield "person"
    press(page, "Print an invitation")
    yield "letter"


def _administration(site, page):
    sign_in(site, page, Role.ADMIN, "kim")
    press(page, "Holds", "link")
    yield "holds"
    press(page, "Release")
    yield "hold-release"
    page.goto("/console/holds/new")
    yield "hold"
    press(page, "Erasures", "link")
    yield "erasures"
    press(page, "Merges", "link")
    fill(page, subject="double", into="hong")
    press(page, "Continue")
    yield "merge"
    press(page, "Merge the records")
    yield "merges"
    press(page, "Services", "link")
    yield "services"


def _audit(site, page):
    sign_in(site, page, Role.AUDITOR, "ada")
    fill(page, subject="hong")
    press(page, "Search")
    yield "log"
    press(page, "Overrides", "link")
    yield "overrides"
    press(page, "Activity", "link")
    yield "activity"
    press(page, "Proof", "link")
    fill(page, subject="hong", at="2026-03-09")
    yield "proof-form"
    press(page, "Make the proof")
    yield "proof"
