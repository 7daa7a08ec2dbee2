import re
from collections import Counter

import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.frontend import parse_mapping_cfg
from babel.messages.pofile import read_po

from pep.base import languages
from pep.base.caller import Caller, Role
from pep.people import speaking, subjects
from tests.pep.portal.visitor import Visitor, link_for

PAGES = ("", "access", "history?show=all", "consents", "cards", "erase", "rules/people", "nowhere", "rules", "data")


@pytest.fixture(scope="module")
def messages():
    with (languages.SHIPPED / "babel.cfg").open() as mapping:
        return {found[2] for found in extract_from_dir(languages.SHIPPED.parent, *parse_mapping_cfg(mapping))}


def placeholders(text):
    return Counter(re.findall(r"%(?:\(\w+\))?.?", text))


def asking_for(site, tags):
    visitor = Visitor(site)
    visitor.client.environ_base["HTTP_ACCEPT_LANGUAGE"] = tags
    return visitor


def for_mail(site):
    return speaking.chosen(site.vault, Caller(role=Role.SUBJECT, lookup=subjects.lookup(site.vault, "hong")))


@pytest.mark.parametrize("name", ["fr", "ko"])
def test_every_message_is_translated_with_its_placeholders(messages, name):
    with (languages.SHIPPED / f"{name}.po").open("rb") as file:
        catalog = read_po(file, abort_invalid=True)
    translated = {message.id: message for message in catalog if message.id and not message.fuzzy}
    assert translated.keys() == messages
    assert list(catalog.check()) == []
    for english, message in translated.items():
        plural = message.pluralizable
        pairs = (
            zip(english[-catalog.num_plurals :], message.string, strict=True) if plural else [(english, message.string)]
        )
        for source, text in pairs:
            assert text, source
            assert placeholders(text) == placeholders(source), source
            assert not set(text) & set('<>&"') - set(source), f"{source}: a translation is not escaped"


def test_no_english_is_left_on_a_korean_page(site):
    hong = asking_for(site, "xx, ko-KR;q=0.9, en;q=0.5").sign_in(button="계속")
    names = (site.policies / "catalog.xml").read_text() + "English Français Sayso hong dr-kim dr-park XML JSON"
    names += site.get(site.person(), "/v1/me/attributes").text
    names += "".join(preset.read_text() for preset in site.policies.glob("presets/*"))
    for path in PAGES:
        text = " ".join(hong.open(f"/portal/{path}").page.xpath("//body//text()"))
        assert [word for word in re.findall("[A-Za-z]+", text) if word not in names] == [], path
    assert hong.page.get("lang") == "ko-KR"


def test_rule_sentences_use_the_catalogs_labels_and_notices(site, hong):
    site.edit(
        "catalog.xml", 'label="Phone number"/>', 'label="Phone number"><Label lang="ko">전화번호</Label></Attribute>'
    )
    site.edit(
        "catalog.xml",
        '"Doctors" within="medical"/>',
        '"Doctors" within="medical"><Label lang="ko-KR">의료진</Label></Group>',
    )
    notices = '><Notice>We send news.</Notice><Notice lang="ko">소식을 보냅니다.</Notice></Purpose>'
    site.edit(
        "catalog.xml", 'needs="name address tel sex job"/>', f'needs="name address tel sex job" notice="2"{notices}'
    )
    site.publish()
    site.put_policy(hong, '<Permit group="doctor" read="tel"/>')
    visitor = Visitor(site).sign_in().open("/portal/rules")
    assert "의료진은 전화번호를 볼 수 있습니다." in visitor.follow("한국어").text
    assert "소식을 보냅니다." in visitor.open("/portal/purposes").text
    assert "We send news." in visitor.follow("Français").text
    assert "Vous autorisez Doctors à consulter Phone number." in visitor.open("/portal/rules").text


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("이름을(를) 의사이(가)", "이름을 의사가"),
        ("“서울”(으)로 집(으)로 학교(으)로", "“서울”로 집으로 학교로"),
        ("병원와(과) mina(간호사)은(는)", "병원과 mina(간호사)는"),
        ("dr-kim이(가)", "dr-kim이(가)"),
    ],
)
def test_a_korean_particle_fits_the_word_before_it(written, read):
    assert languages.with_particles(written) == read


def test_a_choice_beats_the_browser_and_is_kept_for_mail(site):
    hong = asking_for(site, "fr-CA, en-GB;q=0.8").sign_in(button="Continuer")
    assert for_mail(site) == "fr-CA"
    hong.open("/portal/history?show=all").follow("English")
    assert (hong.path, hong.page.get("lang"), for_mail(site)) == ("/portal/history?show=all", "en-GB", "en")
    assert "2 March 2026" in hong.text
    asking_for(site, "ko").sign_in(button="계속")
    assert for_mail(site) == "en", "a borrowed browser changes nothing"

    hong.open("/portal/language/ko?next=//example.org", headers={"Sec-Fetch-Site": "cross-site"})
    assert (hong.path, for_mail(site)) == ("/portal/", "en")
    assert hong.open("/portal/language/xx").status == 404


def test_choosing_a_language_does_not_spend_a_link(site):
    assert Visitor(site).open(link_for(site)).follow("한국어").press("계속").path == "/portal/"
    assert for_mail(site) == "ko"


def test_an_organization_adds_a_language_and_rewords_another(site, caplog):
    (folder := site.home.folder / "translations").mkdir()
    (folder / "de.po").write_text(
        'msgid "Sign in"\nmsgstr "Anmelden"\n\nmsgid "Times are in the zone %(zone)s."\nmsgstr "In %(wrong)s."\n'
    )
    (folder / "fr.po").write_text('msgid "Sign in"\nmsgstr "Entrer"\n')
    (folder / "es.po").write_text("this is no translation")
    page = Visitor(site).open("/portal/sign-in")
    assert page.page.xpath("//footer//a/text()") == ["English", "Deutsch", "Français", "한국어"]
    assert "es.po cannot be read" in caplog.text
    assert {"Entrer", "Mot de passe"} <= set(page.follow("Français").page.xpath("//main//text()"))
    assert "Anmelden" in page.follow("Deutsch").text
    assert "Times are in the zone Asia/Seoul." in page.sign_in().response.text, "a wrong placeholder: English"


def test_an_organization_translates_the_description_of_a_preset(site, visitor):
    english = visitor.open("/portal/rules/presets").page.xpath("//*[starts-with(., 'Only those who')]/text()")[0]
    (folder := site.home.folder / "translations").mkdir()
    (folder / "ko.po").write_text(f'msgid "{english.strip()}"\nmsgstr "나를 치료하는 사람만"\n')
    assert "나를 치료하는 사람만" in visitor.follow("한국어").text


@pytest.mark.parametrize(("saved_as", "declared"), [("utf-8-sig", "UTF-8"), ("utf-16", "CHARSET"), ("cp949", "EUC-KR")])
def test_a_translation_is_read_as_an_editor_on_windows_saves_it(tmp_path, saved_as, declared):
    text = f'msgid ""\nmsgstr "Content-Type: text/plain; charset={declared}\\n"\n\nmsgid "Sign in"\nmsgstr "입장"\n'
    (tmp_path / "ko.po").write_text(text, encoding=saved_as, newline="\r\n")
    assert languages.find(tmp_path, "ko").gettext("Sign in") == "입장"
