"""`was`, where the random worlds do not reach: services, XACML layers, mistakes, and what a server calls."""

from datetime import UTC, datetime

import pytest

from pdp import Context, Requester
from pdp.xpacml.diff import diff_policies, diff_subject
from pdp.xpacml.negotiation import Terms, Yes, decide_with_consent, negotiate, remember, within
from pdp.xpacml.wording import sentence
from tests.pdp.xpacml.negotiation.parties import person, service
from tests.pdp.xpacml.samples import document, folder, problems, request
from tests.pdp.xpacml.test_export import agree, engine, outcome, stated
from tests.pdp.xpacml.test_xacml_layers import WILLING, layered
from tests.pdp.xpacml.xacml_samples import among, apply, one, policy, rule, value

NOW = datetime(2026, 3, 2, tzinfo=UTC)
CATALOG = """<Attribute name="mobile" was="tel phone" label="Mobile"/><Attribute name="job"/>
<Attribute name="ending" was="last4" coarsens="tel" by="last:4"/>
<Group name="physician" was="doctor"/><Purpose name="care" was="treatment" needs="*"/>"""
USERS = '<User name="corp:lee" was="dr-lee" label="Dr Lee"/>'
RENAMED = folder(CATALOG, USERS)


def test_a_catalog_gives_a_things_current_and_earlier_names():
    catalog = RENAMED.catalog
    assert [catalog.current("attribute", name) for name in ("tel", "mobile", "odd")] == ["mobile", "mobile", "odd"]
    assert catalog.earlier("attribute", "mobile") == catalog.earlier("attribute", "tel") == ("phone", "tel")
    assert (catalog.current("user", "dr-lee"), catalog.users["corp:lee"].label) == ("corp:lee", "Dr Lee")
    assert catalog.earlier("place", "ward") == ()


def test_an_answer_uses_each_name_that_was_asked_for():
    subject = person(RENAMED, '<Permit read="*"/><Deny user="dr-lee" read="phone"/>')
    decision = RENAMED.decide(request(attributes=["tel", "last4", "mobile"]), subject)
    assert (decision.permitted, list(decision.denied)) == (["last4"], ["tel", "mobile"])


def test_a_policy_that_was_compiled_before_a_user_was_renamed_is_not_used():
    with pytest.raises(ValueError, match="compile it again"):
        RENAMED.decide(request(), person(folder(CATALOG), '<Permit read="*"/><Deny user="dr-lee" read="*"/>'))


def test_a_service_that_knows_only_earlier_names_is_answered_in_them():
    claims = '<Claim attribute="tel" purpose="treatment"><Fallback attribute="last4"/></Claim>'
    text = f'<ServicePolicy xmlns="urn:sayso:xpacml:1" user="dr-lee">{claims}</ServicePolicy>'
    for asking in service(claims), RENAMED.read_service(text, "s.xml"):
        for permitted, agreed in ("mobile", "tel"), ("ending", "last4"):
            subject = person(RENAMED, f'<Permit user="corp:lee" read="{permitted}"/>')
            (claim,) = negotiate(RENAMED, subject, asking, Requester("dr-lee"), Context(NOW), subject_id="s").claims
            assert (claim.claim, claim.terms.attribute, claim.terms.purpose) == ("tel", agreed, "treatment")


def test_a_yes_outlives_a_rename():
    yes = Yes("dr-lee", Terms("tel", "treatment", ("ours",), "indefinitely"))
    asked = request(requester={"id": "corp:lee"}, attributes=["mobile"], purpose="care")
    assert within(RENAMED.catalog, asked, [yes.terms])
    assert decide_with_consent(RENAMED, asked, person(RENAMED, ""), [yes]).permitted
    assert 'user="corp:lee" purpose="care" read="mobile"' in remember(RENAMED, document(""), yes, "c")


@pytest.mark.parametrize(
    "test", [("resource-id", "tel"), ("role", "doctor"), ("subject-id", "dr-lee"), ("purpose", "treatment")]
)
def test_a_xacml_deny_follows_a_rename(test):
    policies = layered(RENAMED, policy(rule(), rule("Deny", among(*test))))
    subject = policies.compile_subject(WILLING, "s.xml")
    current = request(requester={"id": "corp:lee", "groups": ["physician"]}, attributes=["mobile"], purpose="care")
    exported = engine(policies, subject)
    for asked in request(), current:
        verdict = policies.explain(asked, subject).deciding(asked.attributes[0])
        assert (verdict.outcome, verdict.line) == ("deny", 3)
        agree(policies, subject, exported, asked, by_hand=False)
    by_hand = stated(request(), "tel", acting_name=["corp:lee"])
    assert outcome(exported.decide(by_hand)) == ("Deny", "advice:denied:request")


def test_an_earlier_name_that_xacml_uses_in_another_way_is_refused():
    test = apply("string-regexp-match", value("tel"), one("resource-id"))
    (problem,) = problems(layered, RENAMED, policy(rule(), rule("Deny", test)))
    assert (problem.line, problem.hint) == (3, 'write "mobile"')


def test_a_sentence_uses_the_labels():
    before, after = person(RENAMED, ""), person(RENAMED, '<Permit user="dr-lee" read="tel"/>')
    (change,) = diff_subject(RENAMED, before, after, subject="s", now=NOW).changes
    assert sentence(change, RENAMED.catalog) == "Dr Lee can now read Mobile."


def test_dropping_an_earlier_name_is_a_change():
    assert diff_policies(RENAMED, folder(CATALOG.replace(" phone", ""), USERS), now=NOW).verdict == "less permissive"


@pytest.mark.parametrize(
    ("catalog", "identities", "said"),
    [
        ('<Fact name="a" was="a"/>', "", "also a current name"),
        ('<Group name="a" was="b"/><Group name="b"/>', "", "also a current name"),
        ('<Place name="a" was="c"/><Place name="b" was="c"/>', "", 'already an earlier name of "a"'),
        ('<Attribute name="a" was=""/>', "", "was is empty"),
        ('<Attribute name="a" was="b, c"/>', "", "comma"),
        ('<Group name="a" was="b" within="b"/>', "", "cycle"),
        ("", '<User name="a" was="b"/><User name="b"/>', "also a current name"),
        (CATALOG, '<User name="a"/><Identity name="a" user="b" group="doctor"/>', "already on line"),
        (CATALOG, '<User name="a" was="i"/><Identity name="i" user="a" group="doctor"/>', "also a current name"),
        (CATALOG, '<Identity name="i" was="a" user="a" group="doctor"/>', "cannot take over a user's name"),
    ],
)
def test_a_name_never_means_two_things(catalog, identities, said):
    (problem,) = problems(folder, catalog, identities)
    assert said in str(problem)


def test_bits_under_two_names_of_one_attribute_are_refused():
    bits = '<Bits attribute="tel" value="rw----"/><Bits attribute="mobile" value="------"/>'
    assert "already on line" in str(*problems(person, RENAMED, bits))
