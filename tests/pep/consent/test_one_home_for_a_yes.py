"""A lasting yes is a Consent in the policy. What the person says afterwards holds, and the service is told."""

import re

import pytest

from tests.pep.consent.shop import CLAIRE, TEL, Service, ok, verified

TOLD = {"tel": CLAIRE["tel"]}
EMAIL = {"attribute": "email", "purpose": "order"}
ASK = '<Ask read="tel email"/>'
IDENTITIES = '<Identities xmlns="urn:sayso:xpacml:1"><Identity name="till" user="ann" group="e-commerce"/></Identities>'


@pytest.fixture
def grocer(site, hook):
    return Service(site, "grocer", webhook=hook.url)


def save(person, rules):
    ok(person.call("PUT", "/policy", data=f'<SubjectPolicy xmlns="urn:sayso:xpacml:1">{rules}</SubjectPolicy>'))


def add(person, rules):
    ok(person.call("PUT", "/policy", data=person.policy().replace("</SubjectPolicy>", f"{rules}</SubjectPolicy>")))


def yes(person, service, *claims, always=True):
    return ok(person.accept(service.begin(*claims or [TEL]), always=always))["consent"]


def state(person, consent):
    return person.get(f"/consents/{consent}")["state"]


def withdrawals(site, hook):
    return [event["consent"] for event in hook.events(site) if event["event"] == "withdrawal"]


def test_a_yes_is_one_element_under_its_own_id_and_nothing_else_changes(grocer, claire):
    save(claire, '<Ask user="grocer" read="tel"/>')

    consent = yes(claire, grocer)

    assert re.findall(r"<(\w+) (\w+=[^ >]+)", claire.policy())[1:] == [
        ("Ask", 'user="grocer"'),
        ("Consent", f'id="{consent}"'),
    ]
    assert grocer.read("tel")["values"] == TOLD
    assert [one["consents"] for one in claire.get("/history")["entries"] if one["event"] == "release"] == [[consent]]


def test_a_policy_with_bits_can_be_saved_after_a_yes(grocer, claire):
    save(claire, '<Bits attribute="tel" value="rw--r-"/>')
    yes(claire, grocer)

    add(claire, '<Deny read="religion"/>')
    assert grocer.read("tel")["values"] == TOLD

    add(claire, '<Deny read="tel"/>')
    assert grocer.read("tel")["denied"] == {"tel": "subject"}


def test_an_empty_policy_ends_a_yes_to_an_identity(site, claire):
    (site.policies / "identities.xml").write_text(IDENTITIES)
    site.publish()
    ann, access = site.service("ann"), {"subject": "claire", "attributes": ["tel"], "purpose": "order"}
    consent = ok(claire.accept(ok(site.post(ann, "/v1/consent-requests", access)), always=True))["consent"]
    assert ok(site.post(ann, "/v1/read", access))["values"] == TOLD

    save(claire, "")

    assert ok(site.post(ann, "/v1/read", access))["denied"] == {"tel": "subject"}
    assert state(claire, consent) == "withdrawn"


def test_a_final_deny_holds_though_an_ask_names_the_user(site, hook, grocer, claire):
    save(claire, '<Ask user="grocer" read="tel"/>')
    consent = yes(claire, grocer)

    add(claire, '<Deny read="*"/>')
    assert (grocer.read("tel")["values"], state(claire, consent)) == (TOLD, "given")

    add(claire, '<Deny read="*" final="true"/>')
    assert grocer.read("tel")["denied"] == {"tel": "subject"}
    assert withdrawals(site, hook) == [consent]


def test_a_yes_does_not_beat_a_deny_under_a_purpose_that_is_within_both(site, grocer, claire):
    save(claire, '<Ask read="email" purpose="order"/><Deny read="email" purpose="offers"/>')
    yes(claire, grocer, EMAIL)
    catalog = site.policies / "catalog.xml"
    both = '<Purpose name="both" within="order offers" needs="email" retention="P30D"/></Catalog>'
    catalog.write_text(catalog.read_text().replace("</Catalog>", both))
    site.publish()

    assert grocer.read("email", purpose="both")["denied"] == {"email": "subject"}


def test_a_deny_about_somebody_else_leaves_a_yes_working(site, hook, grocer, claire):
    consent = yes(claire, grocer)

    add(claire, '<Circle name="exes" members="bob"/><Deny circle="exes" read="*"/>')

    assert (grocer.read("tel")["values"], state(claire, consent)) == (TOLD, "given")
    assert withdrawals(site, hook) == []


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: re.sub("<Consent [^>]*>", "", text),
        lambda text: re.sub('(<Consent [^>]*read=")tel email', r"\1tel", text),
        lambda text: re.sub('(<Consent [^>]*read=")', r"\1name ", text),
        *(
            lambda text, rule=rule: text.replace("</SubjectPolicy>", f"{rule}</SubjectPolicy>")
            for rule in (
                '<Deny read="*"/>',
                '<Deny user="grocer" read="tel"/><Deny purpose="order" read="email"/>',
                '<Deny group="e-commerce" read="tel email"/>',
            )
        ),
    ],
    ids=["dropped", "narrowed", "widened", "denied to all", "denied in two rules", "denied to its group"],
)
def test_a_save_that_ends_a_yes_is_a_withdrawal(site, hook, grocer, claire, edit):
    save(claire, ASK)
    consent, with_it = yes(claire, grocer, TEL, EMAIL), claire.policy()
    ticket = site.grant(grocer.token, ["tel"], "claire", "order")

    ok(claire.call("PUT", "/policy", data=edit(with_it)))

    shown = claire.get(f"/consents/{consent}")
    assert shown["state"] == "withdrawn"
    assert verified(site, shown["receipt"])["events"][-1]["event_state"] == "ConsentWithdrawn"
    assert withdrawals(site, hook) == [consent]
    assert site.refusal(ticket) == "revoked"
    ok(claire.call("PUT", "/policy", data=with_it))
    assert grocer.read("tel", "email", "name")["values"] == {}
    assert withdrawals(site, hook) == []


@pytest.mark.parametrize("rule", ['<Deny read="email"/>', '<Deny read="email"/><Deny read="tel" user="courier"/>'])
def test_a_deny_of_part_leaves_the_rest_and_is_shown(site, hook, grocer, claire, rule):
    save(claire, ASK)
    consent = yes(claire, grocer, TEL, EMAIL)

    add(claire, rule)

    shown = claire.get(f"/consents/{consent}")
    assert (shown["state"], [terms["attribute"] for terms in shown["blocked"]]) == ("given", ["email"])
    assert grocer.read("tel", "email")["values"] == TOLD
    assert withdrawals(site, hook) == []


def test_a_consent_may_be_laid_out_anew(grocer, claire):
    save(claire, ASK)
    consent = yes(claire, grocer, TEL, EMAIL)
    (element,) = re.findall("<Consent [^>]*>", claire.policy())

    save(claire, element.replace("tel email", "email") + element.replace("tel email", " tel ") + ASK)

    assert state(claire, consent) == "given"


@pytest.mark.parametrize("given_id", ["mine", " a  b ", "0" * 32])
def test_a_consent_that_the_server_did_not_write_is_left_out(site, grocer, claire, given_id):
    forged = f'<Consent id="{given_id}" user="grocer" purpose="order" read="tel"/><Deny id="mine" read="name"/>'

    save(claire, forged)
    site.register("eve", CLAIRE, f'<SubjectPolicy xmlns="urn:sayso:xpacml:1">{forged}</SubjectPolicy>')

    assert "<Consent" not in claire.policy()
    assert "<Deny" in claire.policy()
    assert [grocer.read("tel", subject=name)["denied"] for name in ("claire", "eve")] == [{"tel": "subject"}] * 2


def test_denying_all_of_a_yes_given_once_withdraws_it(site, hook, grocer, claire):
    consent = yes(claire, grocer, always=False)
    before = claire.policy()
    add(claire, '<Deny read="name"/>')
    assert state(claire, consent) == "given"

    add(claire, '<Deny read="tel"/>')
    ok(claire.call("PUT", "/policy", data=before))

    assert withdrawals(site, hook) == [consent]
    assert grocer.read("tel")["ask"] == ["tel"]


def test_a_lasting_yes_is_used_before_one_given_once(grocer, claire):
    waiting = grocer.begin(TEL | {"retention": "P1D"})
    once = ok(claire.accept(waiting))["consent"]
    yes(claire, grocer)

    assert grocer.read("tel", retention="P1D")["values"] == TOLD
    assert state(claire, once) == "given"


@pytest.mark.parametrize("user", ["Books, Inc.", "two  words", "*"])
def test_a_lasting_yes_reaches_a_service_whose_name_no_list_can_hold(site, grocer, claire, user):
    odd, access = site.service(user, "e-commerce"), {"subject": "claire", "attributes": ["tel"], "purpose": "order"}

    ok(claire.accept(ok(site.post(odd, "/v1/consent-requests", access)), always=True))
    add(claire, '<Deny read="religion"/>')

    assert ok(site.post(odd, "/v1/read", access))["values"] == TOLD
    assert grocer.read("tel")["ask"] == ["tel"]
    assert ok(site.post(site.service("two", "e-commerce"), "/v1/read", access))["ask"] == ["tel"]
