import io
import itertools
import tempfile

import pytest
from lxml import etree
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from pep.base import wire
from pep.portal import effort
from tests.pep.portal.visitor import Visitor, policy_of
from tests.pep.rig import HONGS_POLICY, subject_policy

BY_HAND = """<?xml version="1.0" encoding="UTF-8"?>
<!-- mine -->
<SubjectPolicy xmlns="urn:sayso:xpacml:1" timezone="Europe/Paris">
  <Circle name="family" members="min jun"/>
  <Bits attribute="job" value="r---r-"/>
  <!-- days only -->
  <Permit id="odd one" group="nurse  doctor" purpose="treatment billing" read="id"
          modify="job" recipient="*" retention="P1Y6M">
    <Network cidr="10.0.0.0/8"/>
    <Hours from="08:10" to="17:45" days="mon thu"/> <!-- and -->
    <Hours from="07:00" to="12:00"/>
    <Valid from="2026-01-01"/>
  </Permit>
  <Ask circle="family" read="*"/>
  <Deny user="dr-park dr-oh" write="*"><While fact="under-treatment"/></Deny>
</SubjectPolicy>
"""


@pytest.fixture
def by_hand(site, hong):
    assert site.call(hong, "PUT", "/v1/me/policy", data=BY_HAND).status_code == 200


def test_a_rule_is_made_from_lists_and_told_in_sentences_before_it_is_saved(site, visitor, marketer):
    visitor.open("/portal/rules/new").press(
        "Review", who="group:marketer", read="sex", purpose="marketing", days="mon tue wed thu fri", retention="P90D"
    )
    assert "Who gainsMarketing staff will be able to see Sex." in visitor.text
    assert all(limit in visitor.text for limit in ("on Monday to Friday", "kept up to 90 days"))
    assert policy_of(site) == HONGS_POLICY.read_text()

    visitor.press("Save")
    assert site.read(marketer, ["sex"], retention="P30D").json["values"] == {"sex": "male"}
    assert site.read(marketer, ["sex"], retention="P1Y").json["values"] == {}
    site.clock.set("2026-03-08T10:00:00+09:00")
    assert site.read(marketer, ["sex"], retention="P30D").json["values"] == {}


@pytest.mark.usefixtures("by_hand")
def test_saving_a_form_untouched_changes_nothing(site, visitor):
    for path in ("0", "1", "2", "people"):
        assert "Nobody gains or loses" in visitor.open(f"/portal/rules/{path}").press("Review").text
        visitor.press("Save")
        assert etree.canonicalize(policy_of(site), with_comments=True) == etree.canonicalize(
            BY_HAND, with_comments=True
        )


@pytest.mark.usefixtures("by_hand")
def test_changing_one_field_keeps_all_else_that_was_written(site, visitor):
    assert "10.0.0.0/8" in visitor.open("/portal/rules/0").text
    visitor.press("Review", closes="16:00").press("Save")
    wanted = BY_HAND.replace("17:45", "16:00")
    assert etree.canonicalize(policy_of(site), with_comments=True) == etree.canonicalize(wanted, with_comments=True)


def test_a_mistake_in_a_rule_is_named_and_the_form_is_kept(visitor):
    for fields, advice in [
        ({"read": []}, "Tick at least one"),
        ({"who": "named"}, "give their user name"),
        ({"names": "dr-kim"}, "choose “Somebody by name”"),
        ({"who": "named", "names": "Dr Kim"}, "is not a user name"),
        ({"opens": "09:00", "closes": "09:00"}, "same time"),
        ({"first": "2027-01-01", "last": "2026-01-01"}, "before the first"),
        ({"last": "31/12/2027"}, "year, month and day"),
        ({"purpose": "gone"}, "no longer on offer"),
    ]:
        visitor.open("/portal/rules/new").press("Review", **{"effect": "Ask", "read": "tel"} | fields)
        assert (visitor.status, advice in visitor.text) == (422, True), fields
        assert visitor.page.forms[1].fields["effect"] == "Ask"


def test_a_missing_or_repeated_field_does_not_widen_a_rule(visitor):
    for fields in ({"effect": []}, {"who": []}, {"fact": []}, {"who": ["", "group:nurse"]}):
        assert visitor.open("/portal/rules/1").press("Review", **fields).status == 422, fields
    assert visitor.open("/portal/rules/1").press("Review", version=[]).status == 412


def test_a_rule_that_cannot_work_gets_a_warning(visitor):
    visitor.open("/portal/rules/new").press("Review", who="named", names="dr-oh", read="tel", last="2020-01-01")
    assert "This rule can never apply" in visitor.text


def test_a_removed_rule_comes_back_with_the_earlier_version(site, visitor, marketer):
    visitor.open("/portal/rules").press("Remove", 4).press("Save")
    assert site.read(marketer).json["values"] == {}
    assert "Marketing staff will be able to see" in visitor.open("/portal/rules/versions").follow("Review").text
    visitor.press("Save")
    assert policy_of(site) == HONGS_POLICY.read_text()


def test_a_preset_keeps_what_was_said_of_named_people(site, visitor, marketer):
    visitor.open("/portal/rules/presets").press("Review “Open”").press("Save")
    assert "sex" in site.read(marketer).json["values"]
    assert site.read(site.service("dr-park", "doctor"), ["name"], purpose="treatment").json["values"] == {}


def test_a_preset_replaces_only_the_rules_that_are_ticked(site, hong, visitor):
    own = [
        '<Deny group="marketer" read="tel"/>',
        '<Permit group="marketer" purpose="marketing" read="address tel sex job"><Network cidr="10.0.0.0/8"/></Permit>',
        '<Ask group="nurse clerk" read="job"/>',
        '<Permit group="clerk" read="job"><!-- why --></Permit>',
    ]
    plain = '<Permit group="nurse" read="sex"/>'
    site.put_policy(hong, "".join([*own, plain]))
    assert visitor.open("/portal/rules/presets").page.xpath("//input[@checked]/@value") == ["4"]
    visitor.press("Review “Strict”").press("Save")
    assert [rule in policy_of(site) for rule in (*own, plain)] == [True] * 4 + [False]

    visitor.open("/portal/rules/presets").press("Review “Open”").press("Save")
    assert all(rule in policy_of(site) for rule in own)
    assert list(site.read(site.service("mina", "marketer")).json["values"]) == ["address", "sex", "job"]

    visitor.open("/portal/rules/presets").press("Review “Open”", replace="0")
    assert "Marketing staff may not see Phone number" in visitor.page.xpath("string(//details[@open])")


def test_providers_get_what_is_chosen_for_them(make_site):
    site = make_site("clinic")
    site.register("p", {"position": "here", "contacts": "few"}, None)
    page = Visitor(site).sign_in("p").open("/portal/rules/people")
    page.press("Review", **{"members:providers": "maps\r\nother", "providers:position": "r-"}).press("Save")
    got = site.read(site.service("maps", "navigation"), ["position", "contacts"], "p", "service").json
    assert got["values"] == {"position": "here"}
    assert page.grid()["Your providers", "Current position"] == ["Yes"]


def test_a_change_made_meanwhile_is_not_overwritten(site, hong):
    removing, reviewing, typing = (Visitor(site).sign_in() for _ in range(3))
    removing.open("/portal/rules")
    reviewing.open("/portal/rules").press("Remove")
    typing.open("/portal/rules/xml").press("Review", text=subject_policy("<!-- typed -->"))
    site.put_policy(hong, '<Deny read="*"/>')

    assert [removing.press("Remove").status, reviewing.press("Save").status, typing.press("Save").status] == [412] * 3
    assert "<!-- typed -->" in typing.text
    assert policy_of(site) == subject_policy('<Deny read="*"/>')


def test_an_uploaded_file_is_the_policy_that_is_downloaded(visitor):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "euc-kr"):
        declared, user = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n', f"김철수{encoding}"
        file = io.BytesIO((declared + subject_policy(f'\r\n<Deny user="{user}" read="*"/>')).encode(encoding))
        visitor.open("/portal/rules/xml").press("Upload", file=(file, "mine.xml")).press("Save")
        assert etree.fromstring(visitor.open("/portal/rules/policy.xml").response.data)[0].get("user") == user


def test_a_file_that_is_no_policy_changes_nothing(site, visitor):
    for content in (b"", b"\x89PNG\r\n\x00\xff", b"<a>", b" " * 1_100_000):
        visitor.open("/portal/rules/xml").press("Upload", text="my draft", file=(io.BytesIO(content), "mine.xml"))
        assert visitor.status in (413, 422), content[:9]
        assert "my draft" in visitor.text
        assert policy_of(site) == HONGS_POLICY.read_text()


def test_a_long_policy_is_compared_but_not_searched_for_warnings(visitor):
    many = "".join(f'<Permit user="u{number}" read="tel"/>' for number in range(201))
    visitor.open("/portal/rules/xml").press("Review", text=subject_policy(many))
    assert all(said in visitor.text for said in ("will be able to see Phone number", "too many rules"))


def test_costly_analysis_cannot_be_repeated_at_will(site, visitor, monkeypatch):
    site.register("other")
    other = Visitor(site).sign_in("other")
    monkeypatch.setattr(effort, "thread_time", itertools.count(step=6).__next__)
    assert [visitor.open("/portal/rules/versions/1").status for _ in range(3)] == [200, 200, 429]
    wait = int(visitor.response.headers["Retry-After"])
    assert Visitor(site).sign_in().open("/portal/access").status == 429, "nor in another session, on another page"
    assert [visitor.open(f"/portal/{path}").status for path in ("rules", "rules/0", "rules/presets")] == [429] * 3
    assert "my draft" in visitor.open("/portal/rules/xml").press("Review", text="my draft").text
    assert (visitor.open("/portal/consents").status, other.open("/portal/").status) == (200, 200)
    site.clock.advance(wait + 1)
    assert visitor.open("/portal/rules/versions/1").status == 200


def test_the_forms_and_addresses_of_the_first_release_still_work(site, visitor):
    target, fields = visitor.open("/portal/rules/new").form("Review", effect="Deny", who="named", names="bo", read="*")
    for name in ("stamp", "asked_for", "final", "only"):
        fields.poplist(name)
    visitor.send((target, fields)).press("Save")
    assert '<Deny user="bo" read="*" final="true"/>' in policy_of(site)
    visitor.open("/portal/rules").press("Remove").press("Save", proposed=wire.encode(BY_HAND.encode()))
    assert "odd one" in policy_of(site)
    assert visitor.open("/portal/?action=write").path == "/portal/access?action=write"


def test_a_large_upload_never_reaches_the_disk(visitor, monkeypatch):
    content = subject_policy(f"<!-- {'x' * 600_000} -->").encode()
    target, fields = visitor.open("/portal/rules/xml").form("Upload", file=FileStorage(io.BytesIO(content), "mine.xml"))
    boundary, body = encode_multipart(fields)
    monkeypatch.delattr(tempfile, "TemporaryFile")
    visitor.open(target, "POST", data=body, content_type=f"multipart/form-data; boundary={boundary}")
    assert "Check before you save" in visitor.text
