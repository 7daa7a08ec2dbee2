import pytest

from pdp.xpacml import Policies
from pdp.xpacml.negotiation import negotiate, read_claims
from tests.pdp.xpacml.negotiation.parties import BOOKS, NOON, person
from tests.pdp.xpacml.samples import document, problems

NAME = '<DATA ref="#user.name"/>'


def statement(data=NAME, purpose="<current/>", recipient="<ours/>", retention="<no-retention/>", base=""):
    return (
        f"<STATEMENT><PURPOSE>{purpose}</PURPOSE><RECIPIENT>{recipient}</RECIPIENT>\n"
        f"<RETENTION>{retention}</RETENTION><DATA-GROUP {base}>{data}</DATA-GROUP></STATEMENT>"
    )


def policy(*statements, name="a"):
    return f'<POLICY name="{name}" discuri="https://shop.example/privacy">{"".join(statements)}</POLICY>'


def categorized(ref, *categories):
    return f'<DATA ref="{ref}"><CATEGORIES>{"".join(f"<{name}/>" for name in categories)}</CATEGORIES></DATA>'


def claims(shop, text, chosen=None):
    return read_claims(shop.catalog, text, "p3p.xml", chosen).claims


def negotiated(shop, text, rules='<Permit read="*" recipient="*"/>'):
    return negotiate(
        shop, person(shop, rules), read_claims(shop.catalog, text, "p3p.xml"), BOOKS, NOON, subject_id="claire"
    )


@pytest.mark.parametrize("root", ["{}", "<POLICIES>{}</POLICIES>", "<META><POLICIES>{}</POLICIES></META>"])
@pytest.mark.parametrize("namespace", ["", "http://www.w3.org/2002/01/P3Pv1", "http://www.w3.org/2000/12/P3Pv1"])
def test_any_root_and_namespace_will_do(shop, root, namespace):
    text = root.format(policy(statement())).replace(">", f' xmlns="{namespace}">', 1)
    site = read_claims(shop.catalog, f"<!-- by hand -->\n{text}".encode("utf-16"), "p3p.xml")
    assert (site.user, site.groups) == ("shop.example", frozenset())
    assert [(claim.attribute, claim.purpose) for claim in site.claims] == [("name", "order")]


@pytest.mark.parametrize(
    ("data", "attributes"),
    [
        ('<DATA ref="#user.home-info"/>', ["email", "address", "tel"]),
        ('<DATA ref="#user.home-info.postal.city"/>', ["city"]),
        ('<DATA ref="http://www.w3.org/TR/P3P/base#user.bdate"/>', ["birth_date"]),
        ('<DATA ref="#user.name.given"/>', ["#user.name.given"]),
        ('<DATA ref="#user.nam"/>', ["#user.nam"]),
        ('<DATA ref="https://other.example/schema#user.name"/>', ["#user.name"]),
        (categorized("#dynamic.miscdata", "online", "health"), ["email", "#dynamic.miscdata[health]"]),
        (categorized("#thirdparty.home-info", "online"), ["#thirdparty.home-info"]),
    ],
)
def test_data_is_mapped_by_reference_or_category_and_never_to_more_than_was_asked(shop, data, attributes):
    assert [claim.attribute for claim in claims(shop, policy(statement(data)))] == attributes


def test_a_sites_own_data_is_mapped_by_the_categories_of_its_definition(shop):
    schema = '<DATASCHEMA><DATA-DEF name="user.name"><CATEGORIES><online/></CATEGORIES></DATA-DEF></DATASCHEMA>'
    text = "<POLICIES>" + schema + policy(statement(base='base=""')) + "</POLICIES>"
    assert [claim.attribute for claim in claims(shop, text)] == ["email"]


def test_what_is_not_mapped_is_listed_and_not_granted(shop):
    data = NAME + '<DATA ref="#user.gender" optional="yes"/>'
    told = negotiated(shop, policy(statement(data, '<current/><other-purpose required="opt-in">fun</other-purpose>')))
    assert [(terms.attribute, terms.purpose) for terms in told.agreed] == [("name", "order")]
    assert told.to_json()["unmapped"] == ["other-purpose", "#user.gender"]
    assert negotiated(shop, policy(statement('<DATA ref="#user.gender"/>'))).outcome == "failed"


def test_a_p3p_purpose_is_not_taken_for_the_catalogs_of_the_same_name(shop):
    assert negotiated(shop, policy(statement(purpose="<order/>"))).claims[0].reason == "unmapped"


def test_a_recipient_that_people_may_opt_out_of_can_be_negotiated_away(shop):
    text = policy(statement(recipient='<ours/><unrelated required="opt-out"/>'))
    assert [(each.status, each.terms.recipient) for each in negotiated(shop, text).claims] == [("countered", ("ours",))]
    assert negotiated(shop, text.replace("opt-out", "always")).outcome == "failed"


def test_a_statement_that_leaves_out_its_terms_has_the_widest(shop):
    (claim,) = claims(shop, policy(statement(recipient="", retention="")))
    assert (len(claim.recipients), claim.retention.text) == (6, "indefinitely")


def test_a_repeated_claim_is_made_once_and_is_mandatory_if_either_is(shop):
    (claim,) = claims(shop, policy(statement('<DATA ref="#user.name" optional="yes"/>'), statement()))
    assert not claim.optional


def test_several_policies_count_together_unless_one_is_chosen(shop):
    second = policy(statement('<DATA ref="#user.bdate"/>'), name="b")
    example = policy("<TEST/>", statement('<DATA ref="#user.gender"/>'), name="c")
    text = f"<POLICIES>{policy(statement())}{second}{example}</POLICIES>"
    assert [claim.attribute for claim in claims(shop, text)] == ["name", "birth_date"]
    assert [claim.attribute for claim in claims(shop, text, "b")] == ["birth_date"]
    assert "it has: a b c" in str(*problems(claims, shop, text, "d"))


def test_data_that_identifies_nobody_is_no_claim(shop):
    assert claims(shop, policy(statement().replace("<PURPOSE>", "<NON-IDENTIFIABLE/><PURPOSE>"))) == ()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('<META><POLICY-REFERENCES><POLICY-REF about="/p.xml#a"/></POLICY-REFERENCES></META>', 'points at "/p.xml#a"'),
        (policy(), "has no <STATEMENT>"),
        (policy("<TEST/>", statement()), "as an example"),
        (policy('<EXTENSION optional="no"><x/></EXTENSION>', statement()), "mandatory <EXTENSION>"),
        (policy(statement(recipient="<ours/><unrelatd/>")), 'did you mean "unrelated"'),
        (policy(statement(retention="P30D")), "p3p.xml:2: <RETENTION> holds text"),
        (policy(statement("<DATA/>")), "has no ref"),
        (policy(statement('<DATA ref="#user.name" optional="true"/>')), "expected one of: no yes"),
        (policy(statement().replace("DATA-GROUP", "DATAGROUP")), 'did you mean "DATA-GROUP"'),
        (policy(statement(NAME * 101, "".join(f"<p{n}/>" for n in range(100)))), "limit of 10,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_file_that_cannot_be_understood_is_refused_with_the_cause(shop, text, said):
    assert said in str(*problems(claims, shop, text))


@pytest.mark.parametrize(
    ("declaration", "said"),
    [
        ('<Attribute name="x" p3p="name"/>', "not a P3P data reference"),
        ('<Attribute name="x" p3p-category="helth"/>', 'did you mean "health"'),
        ('<Purpose name="x" needs="*" p3p="other-purpose"/>', "that can be mapped"),
        ('<Purpose name="x" needs="*" p3p="admin"/><Purpose name="y" needs="*" p3p="admin"/>', 'stands for "x"'),
    ],
)
def test_a_slip_in_the_mapping_is_reported(declaration, said):
    documents = {"catalog.xml": document(declaration, "Catalog"), "organization.xml": ""}
    assert said in str(*problems(Policies.from_documents, {name: text.encode() for name, text in documents.items()}))
