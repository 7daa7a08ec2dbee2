import json
from dataclasses import asdict, replace

import msgspec
import pytest

from pdp import PolicyError, Requester, RequestError
from pdp.xpacml import Policies
from pdp.xpacml.negotiation import Answer, Outcome, Want, answer, choose, conclude, gather, wants
from pdp.xpacml.terms import RECIPIENTS
from tests.pdp.xpacml.negotiation.parties import BOOKS, NOON, answers, outcome, service
from tests.pdp.xpacml.samples import document

CARD = '<Claim attribute="card_number" purpose="order" retention="P1Y"><Fallback retention="P14D"/></Claim>'
BRIEFLY = '<Permit read="card_number" retention="P30D"/>'


def offered(given):
    return [(offer.attribute, " ".join(offer.recipient), offer.retention) for offer in given.offers]


def test_offers_go_from_the_same_attribute_to_coarser_and_from_more_recipients_to_fewer(shop):
    rules = """<Permit read="birth_date" recipient="ours same" retention="P7D"/>
               <Permit read="birth_date" retention="P2M"/>
               <Permit read="birth_year" recipient="*"/>"""
    claim = '<Claim attribute="birth_date" purpose="offers" recipient="public ours same" retention="P9Y"/>'
    assert offered(*answers(shop, rules, claim)) == [
        ("birth_date", "ours same", "P7D"),
        ("birth_date", "ours", "P2M"),
        ("birth_year", "ours same", "P3Y"),
    ]


def test_a_duration_and_a_word_that_do_not_compare_are_both_offered(hospital):
    rules = '<Permit read="tel" retention="P1Y"/><Permit read="tel" retention="legal-requirement"/>'
    given = answers(hospital, rules, '<Claim attribute="tel" purpose="billing"/>', Requester("c", ("clerk",)))
    assert offered(*given) == [("tel", "ours", "P1Y"), ("tel", "ours", "legal-requirement")]


@pytest.mark.parametrize(
    ("rules", "optional", "status"),
    [
        ("", "false", "ask"),
        ("", "true", "dropped"),
        ('<Ask read="card_number"/>', "true", "ask"),
        ('<Deny read="card_number"/>' + BRIEFLY, "false", "refused"),
        ('<Deny read="card_number"/>' + BRIEFLY, "true", "dropped"),
        ('<Ask read="card_number"/>' + BRIEFLY, "false", "ask"),
        ('<Permit read="card_number" retention="P13D"/>', "false", "ask"),
        ('<Permit read="card_number" retention="P14D"/>', "false", "countered"),
        ('<Permit read="card_number"/>', "false", "accepted"),
    ],
)
def test_each_status(shop, rules, optional, status):
    (result,) = outcome(shop, rules, CARD.replace("<Claim", f'<Claim optional="{optional}"')).claims
    assert result.status == status


@pytest.mark.parametrize("effect", ["Ask", "Deny"])
def test_a_coarser_form_that_the_person_permits_is_offered_in_place_of_one_that_they_do_not(shop, effect):
    claim = '<Claim attribute="birth_date" purpose="offers" retention="P1Y"><Fallback attribute="birth_year"/></Claim>'
    (terms,) = outcome(shop, f'<{effect} read="birth_date"/><Permit read="birth_year"/>', claim).agreed
    assert terms.attribute == "birth_year"


def test_a_fallback_without_a_retention_has_the_purposes(shop):
    claim = '<Claim attribute="address" purpose="order"><Fallback attribute="city"/></Claim>'
    assert outcome(shop, '<Permit read="city" retention="P30D"/>', claim).outcome == "agreed"
    assert outcome(shop, '<Permit read="city" retention="P29D"/>', claim).outcome == "ask"


def test_an_optional_claim_does_not_tell_a_deny_from_silence(shop):
    claim = '<Claim attribute="tel" purpose="order" optional="true"/>'
    assert answers(shop, '<Deny read="tel"/>', claim) == answers(shop, "", claim)


def test_an_override_never_counts(hospital):
    claim = '<Claim attribute="disease_name" purpose="emergency"/>'
    (given,) = answers(hospital, "", claim, Requester("dr-lee", ("doctor",)))
    assert (given.standing, given.reason, given.offers) == ("refused", "organization", ())


def test_a_type_of_service_that_the_regulation_does_not_cover_is_reported_as_that(shop):
    claim = '<Claim attribute="religion" purpose="offers"/>'
    assert answers(shop, "", claim, Requester("books"))[0].reason == "service-type-not-covered"
    assert answers(shop, "", claim)[0].reason == "regulation"


def test_a_group_within_a_covered_one_is_covered(shop):
    catalog = shop.documents["catalog.xml"].replace(b"</Catalog>", b'<Group name="b" within="e-commerce"/></Catalog>')
    wider = Policies.from_documents({**shop.documents, "catalog.xml": catalog})
    claim = '<Claim attribute="religion" purpose="offers"/>'
    assert answers(wider, "", claim, Requester("books", ("b",)))[0].reason == "regulation"


def test_the_organizations_limit_is_offered_too(shop):
    organization = document('<Permit read="*" retention="P45D"/>', "OrganizationPolicy").encode()
    strict = Policies.from_documents({**shop.documents, "organization.xml": organization})
    assert outcome(strict, '<Permit read="*"/>', CARD).agreed[0].retention == "P45D"


def under_xacml(shop, kind, function, value, category, attribute):
    """The shop, under a regulation that permits only where `function` holds of `value` and this attribute."""
    data_type = f'DataType="http://www.w3.org/2001/XMLSchema#{kind}"'
    regulation = f"""<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="law" Version="1"
        RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides"><Target/>
      <Rule RuleId="r" Effect="Permit"><Target><AnyOf><AllOf>
        <Match MatchId="urn:oasis:names:tc:xacml:1.0:function:{kind}-{function}">
          <AttributeValue {data_type}>{value}</AttributeValue>
          <AttributeDesignator Category="urn:oasis:names:tc:xacml:3.0:attribute-category:{category}"
            AttributeId="urn:sayso:xacml:1:{category}:{attribute}" {data_type} MustBePresent="false"/>
        </Match>
      </AllOf></AnyOf></Target></Rule></Policy>"""
    return Policies.from_documents({**shop.documents, "regulation.xml": regulation.encode()})


def test_under_a_xacml_layer_the_longest_of_a_ladder_of_retentions_is_offered(shop):
    policies = under_xacml(shop, "integer", "greater-than", 100, "action", "retention-days")
    assert outcome(policies, '<Permit read="*"/>', CARD).agreed[0].retention == "P90D"


@pytest.mark.parametrize(("allowed", "status"), [("claire", "countered"), ("marc", "refused")])
def test_a_xacml_layer_knows_whose_data_it_is(shop, allowed, status):
    policies = under_xacml(shop, "string", "equal", allowed, "resource", "person")
    assert outcome(policies, BRIEFLY, CARD).claims[0].status == status


def test_the_persons_side_is_told_nothing_of_the_fallbacks():
    assert wants(service(CARD)) == wants(service(CARD.replace('<Fallback retention="P14D"/>', "")))


def test_every_message_survives_json(shop):
    given = answers(shop, BRIEFLY, CARD)
    for kind, message in (Want, *wants(service(CARD))), (Answer, *given), (Outcome, outcome(shop, BRIEFLY, CARD)):
        assert msgspec.convert(json.loads(json.dumps(asdict(message))), kind) == message


def test_a_service_cannot_take_what_was_not_offered(shop):
    given = answers(shop, BRIEFLY, CARD)
    with pytest.raises(RequestError, match="claim 1 was not offered"):
        gather(given, [replace(given[0].offers[0], retention="P31D")])
    with pytest.raises(RequestError, match="1 claims and 0 choices"):
        gather(given, [])


def test_a_service_does_not_choose_among_answers_to_other_claims(shop):
    with pytest.raises(RequestError, match="not to this service"):
        choose(service('<Claim attribute="tel" purpose="order"/>'), answers(shop, BRIEFLY, CARD))


@pytest.mark.parametrize(
    ("wanted", "said"),
    [
        ([Want("nam", "order")], 'did you mean "name"'),
        ([Want("name", "order", retention="soon")], "not a retention"),
        ([Want("name", "order", ())], "`recipient` is empty"),
        ([Want("name", "order")] * 1001, "limit of 1,000 claims"),
        ([Want("name", "order", RECIPIENTS)] * 80, "limit of 5,000 sets of recipients"),
    ],
)
def test_a_bad_claim_is_an_error(shop, wanted, said):
    with pytest.raises(RequestError, match=said):
        answer(shop, None, wanted, BOOKS, NOON, subject_id="claire")


def test_a_file_is_checked_even_without_a_catalog():
    with pytest.raises(PolicyError, match="not a retention"):
        service('<Claim attribute="anything" purpose="whatever" retention="1y"/>')


def test_the_person_accepts_leaves_out_or_declines(shop):
    claims = '<Claim attribute="name" purpose="order"/><Claim attribute="tel" purpose="order" optional="true"/>'
    pending = outcome(shop, '<Ask read="tel"/>', claims)
    assert (pending.outcome, pending.agreed) == ("ask", ())
    assert [terms.attribute for terms in conclude(pending, accept=True).agreed] == ["name", "tel"]
    assert [terms.attribute for terms in conclude(pending, accept=True, left_out=[1]).agreed] == ["name"]
    assert conclude(pending, accept=False).outcome == "failed"
    with pytest.raises(RequestError, match="only an optional claim"):
        conclude(pending, accept=True, left_out=[0])


def test_a_yes_mends_no_refusal(shop):
    failed = outcome(shop, '<Deny read="tel"/>', '<Claim attribute="tel" purpose="order"/>' + CARD)
    assert conclude(failed, accept=True).outcome == "failed"
    assert conclude(failed, accept=True).agreed == ()
