import re
from datetime import UTC, datetime

import pytest

from pdp import PrivacyPdp
from pdp.xpacml import Policies
from pdp.xpacml.analysis import diagram
from pdp.xpacml.diff import diff_folders, diff_policies
from pdp.xpacml.publication import Added, Publication
from tests.pdp.xpacml.samples import document, folder

NOW = datetime(2026, 3, 2, tzinfo=UTC)
OLD = folder(
    """<Attribute name="tel" label="Phone"/><Attribute name="born"/><Attribute name="year" coarsens="born"/>
    <Attribute name="age"/><Group name="staff"/><Group name="nurse" within="staff"/><Group name="clerk" within="staff"/>
    <Purpose name="care" needs="tel born year age"/><Purpose name="ads" needs="tel" retention="P30D"/>
    <Purpose name="news" within="ads" needs="tel"/><Place name="ward" was="wing"/><Fact name="ill" was="sick"/>""",
    """<User name="mina" label="Mina"/><User name="kim"/>
    <Identity name="night-desk" user="ola" group="clerk"/><Identity name="sister" user="pat" group="nurse"/>""",
)
NIGHT = '<Hours from="22:00" to="06:00"/>'
NEW_MOBILE = ("</Catalog>", '<Attribute name="mobile" label="Phone"/></Catalog>')
NEW_NURSING = ("</Catalog>", '<Group name="nursing" within="staff"/></Catalog>')
FIRST_IDENTITY = ("</Identities>", '<Identity name="day-desk" user="kim" group="clerk"/></Identities>')


def changed(*edits, start=OLD):
    documents = {name: data.decode() for name, data in start.documents.items()}
    for old, new in edits:
        assert any(re.search(old, text) for text in documents.values()), old
        documents = {name: re.sub(old, new, text) for name, text in documents.items()}
    return Policies.from_documents({name: text.encode() for name, text in documents.items()})


def lapse(rules, *edits, start=OLD):
    publication = Publication(start, changed(*edits, start=start), now=NOW)
    return publication.lapse(document(f'<Permit group="staff" read="*"/>{rules}'))


@pytest.mark.parametrize(
    ("rules", "edits", "cure"),
    [
        ('<Deny user="night-desk" read="*"/>', [("night-desk", "nights")], 'was="night-desk" to the identity "nights"'),
        ('<Ask user="night-desk" read="*"/>', [("night-desk", "nights")], 'was="night-desk" to the identity "nights"'),
        ('<Deny user="night-desk" read="*"/>', [('user="ola"', 'user="kim"')], ""),
        ('<Ask user="kim" read="*"/>', [FIRST_IDENTITY], ""),
        ('<Deny read="tel"/>', [("tel", "mobile")], 'was="tel" to the attribute "mobile"'),
        ('<Deny read="tel"/>', [('needs="tel', 'needs="mobile'), NEW_MOBILE], 'was="tel" to the attribute "mobile"'),
        ('<Deny group="nurse" read="*"/>', [("nurse", "nursing")], 'was="nurse" to the group "nursing"'),
        ('<Deny group="nurse" read="*"/>', [('group="nurse"', 'group="nursing"'), NEW_NURSING], 'was="nurse"'),
        ('<Deny group="staff" read="tel"/>', [("nurse", "nursing")], 'was="nurse"'),
        ('<Deny group="staff" read="tel"/>', [('"clerk" within="staff"', '"clerk"')], ""),
        ('<Deny purpose="ads" read="*"/>', [('within="ads"', 'within="care"')], ""),
        ('<Deny read="year"/>', [(' coarsens="born"', "")], ""),
        ('<Deny read="year"/>', [('coarsens="born"', 'coarsens="age"')], ""),
        ('<Deny user="mina" read="*"/>', [('"mina"', '"corp:mina"')], 'was="mina" to the user "corp:mina"'),
        ('<Deny user="mina" read="*"/>', [('"mina"', '"m.park"')], 'was="mina" to the user "m.park"'),
        ('<Deny user="mina" read="*"/>', [('<User name="mina" label="Mina"/>', "")], 'was="mina"'),
        ('<Deny user="ola" read="*"/>', [('"ola"', '"corp:o.berg"')], 'was="ola"'),
        ('<Deny user="zed" read="*"/>', [("</Identities>", '<User name="corp:zed"/></Identities>')], 'was="zed"'),
        ('<Circle name="c" members="mina"/><Deny circle="c" read="*"/>', [('"mina"', '"corp:mina"')], 'was="mina"'),
        (f'<Permit only="true" user="mina" read="*">{NIGHT}</Permit>', [('"mina"', '"corp:mina"')], 'was="mina"'),
        (f'<Deny read="*">{NIGHT}</Deny>', [("<Catalog", '<Catalog timezone="Asia/Seoul"')], "timezone at UTC"),
        ('<Deny read="*"><Place name="ward"/></Deny>', [(' was="wing"', "")], 'was="wing"'),
        ('<Deny read="*"><While fact="ill"/></Deny>', [(' was="sick"', "")], 'was="sick"'),
        ('<Ask read="*" retention="P90D"/>', [("P30D", "P1Y")], ""),
        (
            '<Deny read="*"/><Permit user="kim" read="*"/>',
            [('<User name="mina".*?>', ""), ('"kim"', '"kim" was="mina"')],
            "",
        ),
    ],
)
def test_a_no_that_would_stop_holding_is_found_with_its_cure(rules, edits, cure):
    found = lapse(rules, *edits)
    assert cure in found.cure if cure else not found.cure
    assert not re.search("mina|kim|ola|pat|zed|desk", found.example)


@pytest.mark.parametrize(
    "edits",
    [
        [],
        [('name="night-desk"', 'name="nights" was="night-desk"')],
        [('name="tel"', 'name="mobile" was="tel"'), ('needs="tel', 'needs="mobile')],
        [('name="nurse"', 'name="nursing" was="nurse"'), ('group="nurse"', 'group="nursing"')],
        [('name="ads"', 'name="offers" was="ads"'), ('name="ward" was="wing"', 'name="w" was="ward wing"')],
        [('name="mina"', 'name="corp:mina" was="mina"')],
        [("</Identities>", '<User name="corp:ola" was="ola"/></Identities>')],
        [NEW_MOBILE, NEW_NURSING, ("</Catalog>", '<Purpose name="x" within="care ads" needs="*"/></Catalog>')],
        [("</Catalog>", '<Attribute name="decade" coarsens="year"/></Catalog>'), ('"age"/>', '"age" coarsens="tel"/>')],
        [("</Identities>", '<User name="new"/><Identity name="day-desk" user="kim" group="clerk"/></Identities>')],
        [('<Permit modify="\\*"', '<Permit group="clerk" read="tel"')],
    ],
)
def test_a_change_that_leaves_every_no_holding_is_quiet(edits):
    for no in (
        '<Deny user="night-desk mina ola kim" read="*"/>',
        '<Ask user="night-desk mina" read="*"/>',
        '<Deny group="nurse" purpose="ads" read="tel year"><Place name="ward"/></Deny>',
        f'<Permit only="true" read="tel">{NIGHT}</Permit><Permit user="mina" read="*"/>',
    ):
        assert lapse(no, *edits) is None, no


def test_a_policy_with_its_own_timezone_or_with_no_no_is_untouched_by_the_catalogs():
    publication = Publication(OLD, changed(("<Catalog", '<Catalog timezone="Asia/Seoul"')), now=NOW)
    own = document(f'<Deny read="*">{NIGHT}</Deny>').replace(">", ' timezone="UTC">', 1)
    assert publication.lapse(own) is publication.lapse(document(f'<Permit read="*">{NIGHT}</Permit>')) is None


def test_an_example_says_who_what_and_why():
    found = lapse('<Deny group="nurse" purpose="ads" read="tel"/>', ('within="ads"', 'within="care"'))
    assert found.example == "a Deny would no longer stop a requester in the group nurse reading tel for news"


def test_a_rename_in_steps_is_told_of_at_the_first_and_caught_at_each_other():
    text, beside = document('<Permit read="*"/><Deny read="tel"/>'), changed(NEW_MOBILE)
    first = Publication(OLD, beside, now=NOW)
    assert (first.lapse(text), first.reached(text)) == (None, [Added("attribute", "mobile", resembles="tel")])

    moved = changed(('needs="tel', 'needs="mobile'), start=beside)
    assert 'was="tel"' in Publication(beside, moved, now=NOW).lapse(text).cure

    last = Publication(moved, changed(('<Attribute name="tel".*?>', ""), start=moved), now=NOW).lapse(text)
    assert last.example.startswith("a policy becomes invalid")
    assert 'was="tel" to the attribute "mobile"' in last.cure


@pytest.mark.parametrize(
    ("rules", "reached"),
    [
        ('<Permit read="*"/>', ["mobile"]),
        ('<Permit group="staff" read="tel"/>', ["nursing"]),
        ('<Consent id="c" purpose="ads" read="tel"/>', ["mail"]),
        ('<Permit group="nurse" purpose="news" read="tel"/><Deny group="staff" read="*"/>', []),
    ],
)
def test_new_names_are_reached_by_a_star_or_a_parent(rules, reached):
    mail = ("</Catalog>", '<Purpose name="mail" within="ads" needs="tel"/></Catalog>')
    new = changed(NEW_MOBILE, NEW_NURSING, mail, ('name="age"', 'name="years" was="age"'))
    assert [one.name for one in Publication(OLD, new, now=NOW).reached(document(rules))] == reached


def test_a_policy_that_cannot_be_worked_through_is_not_passed(monkeypatch):
    monkeypatch.setattr(diagram, "MAX_STEPS", 10)
    assert "too large" in lapse('<Deny read="year"/>', (' coarsens="born"', "")).example


@pytest.mark.parametrize("edits", [[NEW_NURSING], [("nurse", "nursing")]])
def test_a_subgroup_that_is_renamed_without_was_is_not_equivalent(edits):
    new = changed(*edits)
    assert diff_policies(OLD, new, now=NOW).verdict == "unknown"
    folders = (PrivacyPdp(one, {"s": one.compile_subject(document('<Permit read="*"/>'), "s")}) for one in (OLD, new))
    assert diff_folders(*folders, now=NOW).verdict == "unknown"
