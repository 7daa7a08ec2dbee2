from pathlib import Path

from babel.messages.frontend import CommandLineInterface
from babel.messages.pofile import read_po, write_po

import pep.portal
from tests.pep.portal.visitor import Visitor

PORTAL = Path(pep.portal.__file__).parent


def test_the_extracted_text_is_all_that_a_translation_needs(site, tmp_path):
    template = tmp_path / "portal.pot"
    CommandLineInterface().run(
        ["pybabel", "-q", "extract", "-F", f"{PORTAL}/babel.cfg", "-o", str(template), str(PORTAL)]
    )
    with template.open("rb") as file:
        catalog = read_po(file, locale="de")
    for message in filter(lambda message: message.id, catalog):
        message.string = tuple(f"⟦{form}⟧" for form in message.id) if message.pluralizable else f"⟦{message.id}⟧"
    catalog["until %(last)s"].string = "bis %(wrong)s"
    (folder := site.home.folder / "translations").mkdir()
    with (folder / "de.po").open("wb") as file:
        write_po(file, catalog)

    page, labels = (
        Visitor(site).sign_in(),
        (site.policies / "catalog.xml").read_text() + "English Deutsch Sayso hong dr-kim dr-park",
    )
    for path in ("", "history?show=all", "consents", "cards", "erase", "rules/people", "nowhere", "rules"):
        page.open(f"/portal/{path}", headers={"Accept-Language": "xx, de-AT;q=0.9, en;q=0.5"})
        texts = {text.strip() for text in page.page.xpath("//body//text()")}
        untranslated = [
            t for t in texts if "⟦" not in t and not all(w.strip(",:") in labels + " und" for w in t.split())
        ]
        assert set(untranslated) <= {"until 30. Juni 2036"}, path
    assert page.page.get("lang") == "de-AT"
    assert "until 30. Juni 2036" in page.text, "a message with a wrong placeholder is left in English"
    assert "⟦" not in page.open("/portal/", headers={"Accept-Language": "fr"}).text
