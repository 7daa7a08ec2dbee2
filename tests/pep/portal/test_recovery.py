import pytest

from tests.pep.portal.visitor import Visitor

MAIL = {"smtp_url": "smtp://127.0.0.1:9", "sender": "privacy@example.org", "links_per_name": 2}


def test_without_mail_nothing_is_offered(site):
    page = Visitor(site).open("/portal/sign-in")
    assert "Ask the organization for a sign-in link" in page.text
    assert page.open("/portal/recover").status == 404


@pytest.mark.parametrize("button", ["Send me a sign-in link", "Let me choose a new password"])
def test_the_answer_and_its_limit_are_the_same_whoever_is_named(make_site, button):
    site = make_site("shop", mail=MAIL)
    site.register("claire", {"email": "claire@example.org"}, None)

    def ask(name):
        page = Visitor(site).open("/portal/sign-in").follow("Forgotten your password").press(button, name=name)
        return page.status, page.text

    known, unknown = ([ask(name) for _ in range(3)] for name in ("claire", "nobody"))
    assert known == unknown
    assert [status for status, _ in known] == [200, 200, 429]
    assert "we have sent a link" in known[0][1]
    status, text = ask(" ")
    assert (status, "Enter the name that you sign in with." in text) == (422, True)
