"""The organization's name, logo and color, and a portal under a sub-path."""

import re

import pytest

from pep.base.errors import SetupError
from tests.pep.portal.visitor import Visitor, link_for
from tests.pep.rig import subject_policy

LOGO = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 3"/>'


def test_the_name_logo_and_color_are_the_organizations(make_site, caplog):
    site = make_site(portal={"organization": "St <Mary>", "logo": "crest.SVG", "color": "#1d70b8"})
    page = Visitor(site).open("/portal/sign-in").page
    logo, theme = page.find(".//img").get("src"), page.xpath("//link/@href")[-1]
    assert page.findtext(".//title").endswith("St <Mary>")
    assert "--brand: #1d70b8" in site.get(None, theme).text
    assert "#1d70b8" in site.get(None, logo).text, "while the file is missing, the mark stands in"
    assert "`logo` in [portal] cannot be read" in caplog.text

    (site.home.folder / "crest.SVG").write_bytes(LOGO)
    served = site.get(None, logo)
    assert (served.data, served.mimetype) == (LOGO, "image/svg+xml")
    assert "default-src 'none'" in served.headers["Content-Security-Policy"], "a script in it does not run"


def test_a_pale_color_is_refused_with_one_that_would_do(make_site):
    with pytest.raises(SetupError, match=r"`color` has a contrast of 1\.\d to 1") as refused:
        make_site(portal={"color": "#ffcc00"})
    (darker,) = re.findall("#[0-9a-f]{6}", str(refused.value))
    assert make_site(portal={"color": darker}).vault.settings.portal.color == darker


@pytest.mark.parametrize("setting", [{"color": "blue"}, {"color": "#000000; }"}, {"logo": "root.key"}])
def test_what_is_no_color_or_picture_is_refused(make_site, setting):
    with pytest.raises(SetupError, match=next(iter(setting))):
        make_site(portal=setting)


def test_a_whole_visit_stays_under_the_sub_path(make_site):
    site = make_site(public_url="https://example.org/privacy")
    site.register()
    hong, addresses = Visitor(site, "https://example.org"), set()

    def note():
        assert hong.status == 200
        addresses.update(hong.page.xpath("//@href | //@src | //@action | //@formaction | //*[@name='next']/@value"))
        addresses.update(step.location for step in hong.response.history)

    hong.open("/privacy/portal/rules")
    note()
    hong.open("/privacy" + link_for(site).removeprefix("/privacy")).press("Continue")
    note()
    cookies = hong.response.history[0].headers.getlist("Set-Cookie")
    assert all(cookie.startswith("__Secure-") and "Path=/privacy/;" in cookie for cookie in cookies)
    for address in hong.page.xpath("//header//a/@href"):
        hong.open(address)
        note()
    hong.open("/privacy/portal/rules/xml").press("Review the change", text=subject_policy())
    note()
    assert "are saved" in hong.press("Save").text
    assert [one for one in addresses if not one.startswith(("/privacy/portal/", "#"))] == []
