from datetime import UTC, datetime
from random import Random

import pytest

from pdp import Request
from pdp.xpacml import Policies
from pdp.xpacml.analysis import diagram
from pdp.xpacml.diff import diff_policies, diff_subject
from pdp.xpacml.wording import sentence
from tests.pdp.xpacml.samples import document

NOW = datetime(2026, 3, 2, tzinfo=UTC)
XACML = """<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="law" Version="1"
 RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides">
<Target/><Rule RuleId="all" Effect="Permit"/></Policy>"""


def marketers(conditions="", effect="Permit", more=""):
    return f'<{effect} group="marketer" purpose="marketing" read="tel" {more}>{conditions}</{effect}>'


def hours(opens, closes):
    return marketers(f'<Hours from="{opens}" to="{closes}"/>')


def compare(policies, old, new, **options):
    """Each example is tried on the engine."""
    old, new = (policies.compile_subject(one if "xmlns" in one else document(one), "s.xml") for one in (old, new))
    diff = diff_subject(policies, old, new, subject="hong", now=NOW, **options)
    for change in diff.changes:
        before, after = (policies.decide(Request.from_json(change.request), one) for one in (old, new))
        assert (before.permitted, before.ask) != (after.permitted, after.ask)
    return diff


def zoned(rules, zone):
    return document(rules).replace(">", f' timezone="{zone}">', 1)


def changed(policies, **documents):
    return Policies.from_documents({**policies.documents, **{f"{k}.xml": v.encode() for k, v in documents.items()}})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (hours("22:00", "06:00"), hours("22:00", "24:00") + hours("00:00", "06:00")),
        (hours("09:00", "18:00"), zoned(hours("00:00", "09:00"), "UTC")),
        (marketers('<Network cidr="10.0.0.0/8"/>'), marketers('<Network cidr="10.0.0.0/9 10.128.0.0/9"/>')),
        (marketers(more='retention="P1M"'), marketers(more='retention="P30D"')),
        (marketers(), '<Circle name="c" members="x"/>' + marketers() + marketers('<While fact="under-treatment"/>')),
        ("", marketers('<Valid until="2026-03-01"/>')),
    ],
)
def test_another_way_to_say_the_same_is_equivalent(hospital, old, new):
    assert compare(hospital, old, new).verdict == "equivalent"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (marketers(), "", "can no longer read {}."),
        (marketers(), marketers(effect="Ask"), "must now ask to read {}."),
        (hours("09:00", "18:00"), hours("09:00", "18:01"), "can now read {}, between 18:00 and 18:01."),
        (marketers(), marketers('<Valid until="2030-12-31"/>'), "can no longer read {}, from 2031-01-01."),
        (
            marketers(),
            marketers(more='retention="P1Y"'),
            "can no longer read {}, if it may be kept longer than 1 year.",
        ),
        (
            marketers(),
            marketers() + marketers('<Network cidr="10.0.0.0/8"/>', "Deny"),
            "can no longer read {}, from 10.0.0.0/8 or from an unknown address.",
        ),
        (hours("09:00", "10:00") + hours("11:00", "12:00"), "", "can no longer read {}, in some cases."),
    ],
)
def test_a_change_is_one_sentence(hospital, old, new, said):
    (change,) = compare(hospital, old, new).changes
    assert sentence(change, hospital.catalog) == "Marketing staff " + said.format("Phone number for News and offers")


def test_more_recipients_are_a_gain_as_far_as_the_law_allows(shop):
    rule = '<Permit purpose="offers" read="email"/>'
    (change,) = compare(shop, rule, rule.replace("/>", ' recipient="*"/>')).changes
    assert change.request["recipient"] == ["same"]
    assert "recipients other than ours" in sentence(change, shop.catalog)


def test_a_far_date_is_compared_too(hospital):
    old, new = (
        marketers(f'<Hours from="09:00" to="18:00"/><Valid until="{day}"/>') for day in ("9998-12-29", "9999-12-31")
    )
    (change,) = compare(hospital, old, new).changes
    assert change.request["context"]["time"] == "9998-12-30T09:00:00+09:00"


def test_zones_that_part_only_in_summer_differ(hospital):
    old, new = (zoned(hours("09:00", "18:00"), zone) for zone in ("Europe/London", "UTC"))
    diff = compare(hospital, old, new)
    assert diff.verdict == "both"
    assert {change.request["context"]["time"][:7] for change in diff.changes} == {"2026-03"}


def test_an_hour_that_the_clock_skips_grants_nothing(hospital):
    skipped = marketers('<Hours from="02:00" to="03:00"/><Valid from="2026-03-29" until="2026-03-29"/>')
    assert compare(hospital, "", zoned(skipped, "Europe/Paris")).verdict == "equivalent"
    assert compare(hospital, "", skipped).verdict == "more permissive"


def test_the_past_is_compared_on_request_and_named_as_such(hospital):
    (change,) = compare(hospital, "", marketers('<Valid until="2026-03-01"/>'), past=True).changes
    assert sentence(change, hospital.catalog).endswith("until 2026-03-01.")


def test_a_change_that_other_layers_hide_is_noted(hospital):
    diff = compare(hospital, "", '<Permit purpose="marketing" read="name"/>')
    assert diff.verdict == "equivalent"
    assert "other layers" in diff.notes[0]


def test_a_large_circle_is_one_change(hospital):
    members = " ".join(f"u{n}" for n in range(5000))
    rules = f'<Circle name="c" members="{members}"/><Permit circle="c" purpose="marketing" read="tel"/>'
    (change,) = compare(hospital, "", rules).changes
    assert (len(change.who.users), change.who.groups) == (5000, ("marketer",))
    assert "and 4,989 others" in sentence(change, hospital.catalog)


def test_at_a_bound_the_verdict_is_unknown(hospital, monkeypatch):
    monkeypatch.setattr(diagram, "MAX_STEPS", 50)
    diff = compare(hospital, "", marketers())
    assert diff.verdict == "unknown"
    assert "limit of 50 steps" in diff.doubts[0]


def rota(count, seed=0):
    """Permits with hours, each for some of twenty teams."""
    random, days = Random(seed), ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    return [
        f'<Permit group="team{random.randrange(20)} team{random.randrange(20)}" read="{random.choice(["tel", "job"])}">'
        f'<Hours from="{random.randrange(11):02}:{random.randrange(60):02}" to="{random.randint(11, 23)}:00"'
        f' days="{" ".join(random.sample(days, 3))}"/></Permit>'
        for _ in range(count)
    ]


@pytest.fixture
def teams(hospital):
    groups = "".join(f'<Group name="team{number}" within="marketer"/>' for number in range(20))
    return changed(
        hospital, catalog=hospital.documents["catalog.xml"].decode().replace("</Catalog>", f"{groups}</Catalog>")
    )


def test_one_rule_among_two_hundred_with_hours(teams):
    rules = rota(200)
    diff = compare(teams, "".join(rules), "".join(rules[1:]))
    assert (diff.verdict, diff.doubts) == ("less permissive", ())


def test_a_list_that_is_cut_short_leaves_the_verdict_exact(teams, monkeypatch):
    monkeypatch.setattr("pdp.xpacml.diff.MAX_CHANGES", 3)
    diff = compare(teams, "".join(rota(10)), "".join(rota(10)[1:] + rota(20, seed=1)))
    assert (diff.verdict, diff.abridged, len(diff.changes)) == ("both", True, 3)


def test_with_patience_what_is_too_much_at_once_is_settled_in_shares(teams, monkeypatch):
    monkeypatch.setattr(diagram, "MAX_STEPS", 60_000)
    rules = "".join(rota(60))
    assert compare(teams, "", rules).verdict == "unknown"
    assert compare(teams, "", rules, patient=True).verdict == "more permissive"


def test_a_purposes_new_retention_changes_requests_that_state_none(shop):
    catalog = shop.documents["catalog.xml"].decode().replace('retention="P30D"', 'retention="P2Y"')
    (change,) = diff_policies(shop, changed(shop, catalog=catalog), now=NOW).changes
    assert (change.attributes, change.gain, "retention" in change.request) == (("card_number",), False, False)


def test_a_finer_derivation_is_noted(shop):
    catalog = shop.documents["catalog.xml"].decode().replace('by="year"', 'by="month"')
    assert (
        "birth_year is derived in another way" in diff_policies(shop, changed(shop, catalog=catalog), now=NOW).notes[0]
    )


def test_a_xacml_layer_is_exact_only_while_it_is_unchanged(hospital):
    old = changed(hospital, regulation=XACML)
    assert diff_policies(old, changed(old), now=NOW).verdict == "equivalent"
    assert "XACML" in compare(old, "", marketers()).notes[0]
    for new in hospital, changed(old, regulation=XACML.replace("Permit", "Deny")):
        diff = diff_policies(old, new, now=NOW)
        assert (diff.verdict, diff.changes) == ("unknown", ())
        assert "regulation.xml is XACML and has changed" in diff.doubts[0]
