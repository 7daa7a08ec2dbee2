"""`basis`, `notice` and `reconsent`, in what the reference model does not reach."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from pdp.xpacml import NO_RULES, Policies, bits
from pdp.xpacml.lint import lint_subject, slips_in
from pdp.xpacml.near_misses import Examiner
from pdp.xpacml.negotiation import Terms, Want, Yes, answer, remember, with_yeses
from pdp.xpacml.publication import Publication
from pep.cli.main import main
from tests.pdp.xpacml.samples import document, folder, request

NOW = datetime(2026, 3, 2, tzinfo=UTC)
BY_NIGHT = '<Hours from="22:00" to="23:00"/>'
CONSENT = '<Consent id="c" user="dr-lee" purpose="treatment" read="tel"/>'


def under(terms, groups='<Group name="doctor" within="staff"/>'):
    names = f'<Attribute name="tel"/><Attribute name="job"/><Group name="staff"/>{groups}'
    return folder(
        f'{names}<Purpose name="treatment" needs="tel" {terms}/>', organization='<Permit read="*" recipient="*"/>'
    )


CONSENTED, CONTRACT, DUTY = under(""), under('basis="contract"'), under('basis="legal-obligation"')
RENEWED = under('notice="3" reconsent="2"')


def person(policies, rules):
    return policies.compile_subject(document(rules), "s.xml")


def test_the_practice_passes_its_cases(policies):
    result = CliRunner().invoke(main, ["test", str(policies / "practice")])
    assert result.exit_code == 0, result.output
    assert "18" in result.stdout


@pytest.mark.parametrize(
    ("policies", "rules", "outcome", "said"),
    [
        (CONTRACT, "", "permit", "basis is contract, and the person is silent"),
        (CONTRACT, f'<Permit read="tel">{BY_NIGHT}</Permit>', "deny", "line 2 means that the person is not silent"),
        (CONTRACT, '<Bits attribute="tel" value="rw----"/>', "deny", "not silent"),
        (CONTRACT, f'<Permit user="eve" read="tel">{BY_NIGHT}</Permit>', "permit", "silent"),
        (DUTY, '<Deny final="true" read="*"/>', "permit", "legal-obligation"),
    ],
)
def test_an_explanation_names_the_basis(policies, rules, outcome, said):
    verdict = policies.explain(request(), person(policies, rules)).deciding("tel")
    assert verdict.outcome == outcome
    assert said in verdict.reason


def test_a_legal_obligation_holds_in_a_batch_and_is_no_override():
    decision = DUTY.decide(replace(request(), bulk=True), person(DUTY, '<Deny final="true" read="*"/>'))
    assert (decision.permitted, decision.overridden) == (["tel"], [])


def test_what_silence_permits_rests_on_no_consent():
    assert CONTRACT.decide(request(), person(CONTRACT, CONSENT)).consents == ()
    assert CONTRACT.decide(request(), person(CONTRACT, CONSENT + '<Ask read="tel"/>')).consents == ("c",)


def test_on_a_server_a_namesake_does_not_escape_a_persons_hours():
    served = Policies.from_documents(CONTRACT.documents, namesakes=True)
    asked = request(requester={"id": "corp:dr-lee"})
    assert not served.decide(asked, person(served, f'<Permit user="dr-lee" read="tel">{BY_NIGHT}</Permit>')).permitted
    assert served.decide(asked, person(served, '<Permit user="dr-lee" read="tel"/>')).permitted


def test_an_outdated_consent_is_a_near_miss():
    subject = person(RENEWED, CONSENT)
    (miss,) = Examiner(RENEWED).near_misses(request(), subject, RENEWED.explain(request(), subject))["tel"]
    assert "under notice 1" in miss.reasons[0]


@pytest.mark.parametrize(
    ("policies", "rules", "kind", "said"),
    [
        (DUTY, '<Deny purpose="treatment" read="*"/>', "obliged", "has no effect on treatment"),
        (DUTY, '<Deny group="doctor" read="*"/>', "obliged", "under a legal obligation"),
        (RENEWED, CONSENT, "never", "under notice 1"),
        (CONTRACT, '<Permit read="tel"><Valid until="2020-01-01"/></Permit>', "never", "silence may permit"),
    ],
)
def test_a_rule_that_can_have_no_effect_draws_a_warning(policies, rules, kind, said):
    subject = person(policies, rules)
    (warning,) = lint_subject(policies, subject, now=NOW)
    assert warning.kind == kind
    assert said in str(warning)
    assert slips_in(policies, subject, now=NOW, known=set()) == [warning] * (kind == "obliged")


def test_the_bits_show_what_a_basis_opens_and_do_not_suggest_it():
    assert bits.effective(CONTRACT, NO_RULES)["tel"] == "rwr-r-"
    assert bits.effective(CONTRACT, person(CONTRACT, f'<Ask read="tel">{BY_NIGHT}</Ask>'))["tel"] == "rw----"
    assert bits.effective(RENEWED, person(RENEWED, CONSENT.replace('user="dr-lee" ', "")))["tel"] == "rw----"
    assert bits.suggested(DUTY) == bits.suggested(CONSENTED)


def test_after_a_reconsent_the_person_is_asked_again_and_the_new_yes_counts():
    def standing(subject):
        asked, want = request(), Want("tel", "treatment", ("ours",), None, False)
        return answer(RENEWED, subject, [want], asked.requester, asked.context, subject_id="hong")[0].standing

    yes = Yes("dr-lee", Terms("tel", "treatment", ("ours",), "indefinitely"))
    old = remember(CONSENTED, document(""), yes, "first")
    new = remember(RENEWED, old, yes, "second")
    assert re.findall('notice="(.*?)"', new) == ["3"]
    assert [standing(RENEWED.compile_subject(text, "s.xml")) for text in (old, new)] == ["ask", "permitted"]
    given = [with_yeses(RENEWED, NO_RULES, [replace(yes, notice=notice)]) for notice in (None, 1, 2)]
    assert list(map(standing, given)) == ["permitted", "ask", "permitted"]


@pytest.mark.parametrize(
    ("old", "new", "rules", "opens"),
    [
        (CONSENTED, CONTRACT, None, True),
        (CONSENTED, CONTRACT, '<Permit group="doctor" read="job"/>', True),
        (CONSENTED, CONTRACT, '<Deny purpose="treatment" read="tel"/>', False),
        (CONSENTED, CONTRACT, '<Ask read="*"/>', False),
        (CONSENTED, DUTY, '<Permit read="*" recipient="*"/>', False),
        (CONTRACT, DUTY, '<Deny final="true" modify="*"/>', True),
        (CONTRACT, DUTY, None, False),
        (CONTRACT, under('basis="public-task"'), None, False),
        (CONTRACT, CONSENTED, None, False),
        (DUTY, CONTRACT, None, False),
    ],
)
def test_a_wider_basis_is_a_lapse_for_whoever_it_opens(old, new, rules, opens):
    lapse = Publication(old, new, now=NOW).lapse(document(rules) if rules else "")
    assert bool(lapse) == opens
    assert not lapse or "the basis of treatment changes" in lapse.example


def test_it_is_a_lapse_when_a_persons_hours_stop_reaching_a_group():
    moved = under('basis="contract"', '<Group name="doctor"/>')
    lapse = Publication(CONTRACT, moved, now=NOW).lapse(
        document(f'<Permit group="staff" read="tel">{BY_NIGHT}</Permit>')
    )
    assert "silent on a requester in the group doctor" in lapse.example


def test_a_publication_counts_the_consents_that_it_outdates():
    text = document(CONSENT + CONSENT.replace("tel", "job") + CONSENT.replace('id="c"', 'id="d" notice="2"'))
    publication = Publication(CONSENTED, RENEWED, now=NOW)
    assert (publication.outdated(text), publication.lapse(text)) == ({"c"}, None)
    assert Publication(RENEWED, under('notice="3" reconsent="3"'), now=NOW).outdated(text) == {"d"}
    assert Publication(RENEWED, CONSENTED, now=NOW).lapse(document(CONSENT + '<Ask read="tel"/>'))
