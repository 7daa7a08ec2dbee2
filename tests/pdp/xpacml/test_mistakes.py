import csv
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdp.xpacml import Policies, PolicyError
from pdp.xpacml.reading import document as limits
from tests.pdp.xpacml.samples import document, problems
from tests.pdp.xpacml.worlds import World


def test_each_invalid_sample_gives_its_line_and_word(shared, hospital):
    rows = list(csv.DictReader((shared / "invalid/expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        (problem,) = problems(hospital.compile_subject, (shared / "invalid" / row["file"]).read_bytes(), "s.xml")
        assert problem.line == int(row["line"])
        assert row["word"] in str(problem)
        assert "urn:" not in str(problem)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ('<Deny user="" read="*"/>', "user is empty"),
        ('<Deny user="*" read="*"/>', '"*" is not allowed in user'),
        ('<Deny user="dr-*" read="*"/>', "no wildcard"),
        ('<Deny user="bob, eve" read="*"/>', "comma"),
        ('<Deny user="bob、eve" read="*"/>', "comma"),
        ('<Deny user="bob\u200b" read="*"/>', "<U+200B>"),
        ('<Deny purpose="*" read="*"/>', "leave purpose out"),
        ('<Deny read="*" recipient="public"/>', 'takes no "recipient"'),
        ('<Deny read="*" retention="P1D"/>', 'takes no "retention"'),
        ('<Deny circle="enemies" read="*"/>', 'unknown circle "enemies"'),
        ('<Deny xmlns="" read="*"/>', "namespace"),
        ('Deny user="bob" read="*"/>', "stray text"),
        ('<Permit raed="tel"/>', 'did you mean "read"'),
        ('<Permit xmlns:p="urn:sayso:xpacml:1" p:user="bob" read="*"/>', "user has a prefix"),
        ('<Permit user="bob" group="doctor" read="*"/>', "more than one"),
        ('<Permit read="* telephone"/>', "unknown attribute"),
        ('<Permit read="*">doctor</Permit>', "stray text"),
        ('<Permit read="*" recipient="our"/>', 'did you mean "ours"'),
        ('<Permit read="*" retention="P2W"/>', "P30D"),
        ('<Permit read="*" retention="P"/>', "not a retention"),
        ('<Permit read="*"/><Hours from="09:00" to="18:00"/>', "inside the rule"),
        ('<Permit read="*"><Deny read="tel"/></Permit>', "not allowed in <Permit>"),
        ('<Permit read="*"><Hours from="09:00" to="09:00"/></Permit>', "same time"),
        ('<Permit read="*"><Hours from="09:00" to="5:00"/></Permit>', '"05:00" or "17:00"'),
        ('<Permit read="*"><Hours from="09:00" to="6 pm"/></Permit>', '"18:00"'),
        ('<Permit read="*"><Hours from="24:00" to="09:00"/></Permit>', "00:00"),
        ('<Permit read="*"><Hours from="09:00"/></Permit>', "has no to"),
        ('<Permit read="*"><Hours from="09:00" to="10:00" days="Mon"/></Permit>', 'did you mean "mon"'),
        ('<Permit read="*"><Valid/></Permit>', "no from or until"),
        ('<Permit read="*"><Valid until="01/02/2026"/></Permit>', "YYYY-MM-DD"),
        ('<Permit read="*"><Valid from="2026-02-01" until="2026-01-01"/></Permit>', "is after"),
        ('<Permit read="*"><Network cidr="10.0.0.5/8"/></Permit>', '"10.0.0.0/8" or the address "10.0.0.5"'),
        ('<Permit read="*"><Place name="ward"/></Permit>', "unknown place"),
        ('<Permit read="*"><While fact="under-treatment x"/></Permit>', "one name"),
        ('<Permit read="*"><While fact="under-treatment"><Valid/></While></Permit>', "holds nothing"),
        ('<Circle name="c" members="a"/><Circle name="c" members="b"/>', "already on line 2"),
        ('<Bits attribute="tel" value="rwx---"/>', "six bits"),
        ('<Bits attribute="tel" value="rw----"/><Bits attribute="tel" value="------"/>', "already"),
    ],
)
def test_a_slip_in_a_subjects_policy_is_one_clear_mistake(hospital, body, said):
    (problem,) = problems(hospital.compile_subject, document(body), "s.xml")
    assert problem.line == 2
    assert said in str(problem)


@pytest.mark.parametrize(
    ("name", "root", "body", "said"),
    [
        ("catalog.xml", "Catalog", '<Attribute name="a"/><Attribute name="a"/>', "already"),
        ("catalog.xml", "Catalog", '<Attribute name="é"/><Attribute name="e\u0301"/>', "already"),
        ("catalog.xml", "Catalog", '<Attribute name="a b"/>', "one name"),
        ("catalog.xml", "Catalog", '<Attribute name="a" level="6"/>', "1 2 3 4 5"),
        ("catalog.xml", "Catalog", '<Attribute name="a" owner="write"/>', "modify read"),
        ("catalog.xml", "Catalog", '<Attribute name="a" by="year"/>', "needs coarsens"),
        ("catalog.xml", "Catalog", '<Attribute name="a"/><Attribute name="b" coarsens="a" by="last:0"/>', "last:N"),
        ("catalog.xml", "Catalog", '<Attribute name="a" coarsens="a"/>', "cycle"),
        ("catalog.xml", "Catalog", '<Group name="g" within="h"/><Group name="h" within="g"/>', "cycle"),
        ("catalog.xml", "Catalog", '<Purpose name="p"/>', "has no needs"),
        ("organization.xml", "OrganizationPolicy", '<Override read="*"/>', "has no purpose"),
        ("organization.xml", "OrganizationPolicy", '<Ask read="*"/>', "person's own"),
        ("organization.xml", "OrganizationPolicy", '<Permit circle="friends" read="*"/>', "unknown circle"),
        ("regulation.xml", "Regulation", '<Override purpose="emergency" read="*"/>', "organization's"),
        ("regulation.xml", "SubjectPolicy", "", "expected <Regulation>"),
        ("regulations.xml", "Regulation", "", 'did you mean "regulation.xml"'),
        ("identities.xml", "Identities", '<Identity name="i" user="u" group="nurse" above="i"/>', "cycle"),
        ("identities.xml", "Identities", '<Identity name="i" user="u" group="nurse" above="j"/>', "unknown identity"),
    ],
)
def test_a_slip_in_a_folder_is_one_clear_mistake(hospital, name, root, body, said):
    (problem,) = problems(Policies.from_documents, {**hospital.documents, name: document(body, root).encode()})
    assert problem.file == name
    assert said in str(problem)


@pytest.mark.parametrize("zone", ["Asia/Seol", "asia/seoul", "localtime", "../zone", "Asia", ""])
def test_an_unknown_time_zone_is_refused(hospital, zone):
    text = f'<SubjectPolicy xmlns="urn:sayso:xpacml:1" timezone="{zone}"/>'
    assert "unknown time zone" in str(*problems(hospital.compile_subject, text, "s.xml"))


def test_a_document_without_the_namespace_is_told_what_to_add(hospital):
    assert 'xmlns="urn:sayso:xpacml:1"' in str(*problems(hospital.compile_subject, "<SubjectPolicy/>", "s.xml"))


@pytest.mark.parametrize(("attribute", "value"), [("position", "rwr---"), ("browsing", "rw-w--")])
def test_friends_get_no_bit_that_level_four_could_not_use(clinic, attribute, value):
    text = document(f'<Bits attribute="{attribute}" value="{value}"/>')
    assert "level 4" in str(*problems(clinic.compile_subject, text, "s.xml"))


def test_every_mistake_is_reported_at_once_on_its_own_line(hospital):
    body = '<!-- <Permit/> -->\n<Permit group="docter"\n  read="tel\n    jobb"\n  purpose="x"/>\n<Deny\n/>'
    found = problems(hospital.compile_subject, document(body), "s.xml")
    assert [(problem.line, problem.excerpt) for problem in found] == [
        (3, '<Permit group="docter"'),
        (5, 'jobb"'),
        (6, 'purpose="x"/>'),
        (7, "<Deny"),
    ]


def test_a_rule_is_known_by_the_line_on_which_it_starts_even_far_down(hospital):
    (rule,) = hospital.compile_subject(document("\n" * 70_000 + '<Permit\nread="tel"/>'), "s.xml").policy.rules
    assert (rule.id, rule.file, rule.line) == ("70002", "s.xml", 70_002)


def test_a_flood_of_mistakes_is_cut_short(hospital):
    found = problems(hospital.compile_subject, document("<Deny/>\n" * 5000), "s.xml")
    assert len(found) == limits.MAX_PROBLEMS + 1
    assert "more than" in found[-1].message


@pytest.mark.parametrize(
    ("piece", "times", "said"),
    [
        (" ", limits.MAX_BYTES, "bytes"),
        ("<a/>", limits.MAX_ELEMENTS, "elements"),
        ("<Ask/>", limits.MAX_RULES + 1, "rules"),
    ],
)
def test_a_document_past_a_limit_is_refused_before_it_is_parsed(hospital, piece, times, said):
    (problem,) = problems(hospital.compile_subject, document(piece * times + "&"), "s.xml")
    assert "limit" in problem.message
    assert said in problem.message


def test_an_element_past_a_limit_is_refused(hospital):
    crowded = " ".join(f'a{n}=""' for n in range(2000))
    for body in (
        f'<Deny user="{"u " * 100_001}" read="*"/>',
        f'<Deny user="{"u" * 257}" read="*"/>',
        f"<Deny {crowded}/>",
    ):
        assert "limit" in str(*problems(hospital.compile_subject, document(body), "s.xml"))


SLIPS = [
    "",
    " ",
    "*",
    "<",
    ">",
    '"',
    "&",
    "/>",
    "0",
    "\n",
    "é",
    "\0",
    "</Permit>",
    "<!--",
    "<?x ",
    "]]>",
    'id=""',
    "24:00",
]


@settings(max_examples=400)
@given(st.randoms(use_true_random=True))
def test_any_damaged_document_is_read_or_refused_with_a_place(random):
    world = World(random)
    texts = {**world.documents, "s.xml": world.subject or document("")}
    name = random.choice(sorted(texts))
    for _ in range(random.randint(1, 3)):
        spot = random.choice(list(re.finditer(r'(?<==")[^"]*|\w+|.', texts[name])))
        texts[name] = texts[name][: spot.start()] + random.choice([*SLIPS, *"agpi"]) + texts[name][spot.end() :]
    subject = texts.pop("s.xml")
    found = ()
    try:
        Policies.from_documents({file: text.encode() for file, text in texts.items()}).compile_subject(subject, "s.xml")
    except PolicyError as error:
        found = error.problems
    assert all(problem.line and str(problem).isprintable() and "{urn:" not in str(problem) for problem in found)
