"""Bases, notices, labels and what values are: as a catalog declares them, and as a diff tells of a change."""

from datetime import UTC, datetime

import pytest

from pdp.xpacml import Policies, load_policies
from pdp.xpacml.diff import diff_policies
from tests.pdp.xpacml.samples import folder, problems


@pytest.fixture(scope="module")
def practice(policies):
    return load_policies(policies / "practice")


def edited(policies, old, new):
    assert any(old.encode() in data for data in policies.documents.values())
    return Policies.from_documents(
        {name: data.replace(old.encode(), new.encode()) for name, data in policies.documents.items()}
    )


def test_the_practice_is_read_whole(practice):
    catalog = practice.catalog
    visits, research = catalog.attributes["visits"], catalog.purposes["research"]
    assert (visits.type, visits.many, visits.keep, visits.expire, visits.category) == (None, True, 3650, None, "health")
    assert (research.basis, research.notice, research.reconsent, [*research.notices]) == ("consent", 3, 2, [""])
    assert catalog.attributes["name"].labels == {"ko": "이름"}
    assert (catalog.region, [*catalog.categories]) == ("GB", ["contact", "health"])
    assert "types.xsd" in practice.documents


def test_a_notice_keeps_its_paragraphs_and_not_its_layout():
    notice = '<Notice lang="pt-BR">\n  One\n  two.\n \n  Three<!-- a note -->.\n</Notice>'
    catalog = folder(
        f'<Attribute name="a" keep="P2Y" expire="P1M"/><Purpose name="p" needs="a">{notice}</Purpose>'
    ).catalog
    assert catalog.purposes["p"].notices == {"pt-BR": "One two.\n\nThree."}


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ('<Attribute name="b" type="emial"/>', 'did you mean "email"'),
        ('<Attribute name="b" type="Own"/>', "a simple type in types.xsd"),
        ('<Attribute name="b" type="file" searchable="true"/>', "a file cannot be searchable"),
        ('<Attribute name="b" type="file" many="true"/>', "cannot hold files"),
        ('<Attribute name="b" many="true" coarsens="a" by="year"/>', "cannot be derived"),
        ('<Attribute name="b" many="true"/><Attribute name="c" coarsens="b" by="year"/>', "nothing can be derived"),
        ('<Attribute name="b" coarsens="a" by="round:5"/>', "is of type date"),
        ('<Attribute name="b" coarsens="a" by="year" keep="P1Y"/>', "takes no keep"),
        ('<Attribute name="b" expire="P0D"/>', "not between a day and"),
        ('<Attribute name="b" keep="P999999Y"/>', "not between a day and"),
        ('<Attribute name="b" keep="indefinitely"/>', "not a duration"),
        ('<Attribute name="b" category="c"/>', "unknown category"),
        ('<Purpose name="p" needs="a" basis="legal"/>', "basis cannot be"),
        ('<Purpose name="p" needs="a" notice="0"/>', "whole number"),
        ('<Purpose name="p" needs="a" reconsent="2"/>', "no Consent could ever apply"),
        ('<Purpose name="p" needs="a"><Notice>x</Notice><Notice>y</Notice></Purpose>', "already on line"),
        ('<Purpose name="p" needs="a"><Notice xml:lang="ko">x</Notice></Purpose>', "has a prefix"),
        ('<Purpose name="p" needs="a"><Notice>x <b/></Notice></Purpose>', "not allowed in <Notice>"),
        ('<Group name="g"><Label>x</Label></Group>', "has no lang"),
        ('<Place name="g"><Label lang="ko_KR">x</Label></Place>', "language tag"),
        ('<Category name="g"><Label lang="ko"/></Category>', "is empty"),
        ('<Fact name="g"><Notice>x</Notice></Fact>', "not allowed in <Fact>"),
    ],
)
def test_what_makes_no_sense_is_refused(body, said):
    (problem,) = problems(folder, f'<Attribute name="a" type="date"/>\n{body}')
    assert problem.line == 3
    assert said in str(problem)


def test_a_region_is_a_country(practice):
    (problem,) = problems(edited, practice, 'region="GB"', 'region="UK"')
    assert "such as GB" in problem.hint


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("Our newsletter", "Offers", "label of the purpose news"),
        ("이름", "성명", "label of the attribute name changes in ko"),
        ("Dr Cole", "Dr Coal", "label of the user dr-cole"),
        ("Your health", "Health", "label of the category health"),
        ("five years", "fifty years", "text of the notice"),
        ('notice="3"', 'notice="4"', "`notice` on the purpose research changes from 3 to 4"),
        ('reconsent="2"', 'reconsent="3"', "`reconsent`"),
        ("public-task", "contract", "`basis`"),
        (' type="date"', "", "from date to none"),
        (' many="true"', "", "`many`"),
        ("P10Y", "P1D", "from 3650 days to 1 day"),
        ('expire="P1Y"', 'expire="P2Y"', "`expire`"),
        ('region="GB"', 'region="IE"', "`region`"),
        ("AB|O", "AB", "types.xsd changes"),
    ],
)
def test_a_change_that_no_decision_shows_is_not_equivalent(practice, old, new, said):
    diff = diff_policies(practice, edited(practice, old, new), now=datetime(2026, 1, 1, tzinfo=UTC))
    assert diff.verdict == "different"
    assert said in diff.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("your record, ", "your\n   record, ", "equivalent"),
        ("<xs:pattern", "<!-- ABO -->\n<xs:pattern", "equivalent"),
        ('reconsent="2"', "", "unknown"),
        ('name="news"', 'name="news" basis="contract"', "more permissive"),
        ("legal-obligation", "public-task", "less permissive"),
    ],
)
def test_other_changes_get_their_verdicts(practice, old, new, verdict):
    assert diff_policies(practice, edited(practice, old, new), now=datetime(2026, 1, 1, tzinfo=UTC)).verdict == verdict
