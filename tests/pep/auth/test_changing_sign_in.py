"""Staff move to a provider, and `mina` is `corp:mina`. That takes no publication."""

import pytest

from tests.pep.auth.parts import configure
from tests.pep.operations.renaming import identities, publish, refused, save
from tests.pep.portal.visitor import Visitor

STAFF = '<Permit group="staff" read="*"/>'
NOT_MINA = f'{STAFF}<Deny user="mina" read="tel"/>'


@pytest.fixture
def corp(site, issuer):
    configure(site, issuer.settings())
    return issuer


def tel(site, token):
    answer = site.read(token, ["tel"]).json
    return "permit" if answer["permitted"] else "ask" if answer["ask"] else "deny"


@pytest.mark.parametrize(
    ("rules", "answer"),
    [
        (NOT_MINA, "deny"),
        (f'{STAFF}<Deny user="old:Mina" read="tel"/>', "deny"),
        (f'{STAFF}<Circle name="c" members="mina"/><Deny circle="c" read="tel"/>', "deny"),
        (f'{STAFF}<Permit only="true" user="mina" read="tel"><Hours from="22:00" to="23:00"/></Permit>', "deny"),
        (f'{STAFF}<Ask user="mina" read="tel"/>', "ask"),
        (f'{STAFF}<Deny user="mina" read="job"/><Deny user="minako" read="tel"/>', "permit"),
        (f'{NOT_MINA}<Permit user="corp:mina" read="tel"/>', "permit"),
        ('<Permit user="corp:mina" read="tel"/><Deny user="mina" read="tel" final="true"/>', "deny"),
        ('<Permit user="mina" read="tel"/>', "deny"),
        ('<Deny read="*"/><Ask user="mina" read="tel"/>', "deny"),
    ],
)
def test_a_no_holds_for_a_namesake_and_a_yes_does_not(site, hong, corp, rules, answer):
    save(site, hong, rules)

    assert tel(site, corp.token()) == answer


def test_so_does_a_no_to_one_of_her_identities(site, hong, corp):
    identities(site, '<Identity name="night-desk" user="mina" group="marketer"/>')
    site.publish()
    save(site, hong, f'{STAFF}<Deny user="night-desk" read="tel"/>')

    assert (tel(site, corp.token()), tel(site, corp.token(sub="pia"))) == ("deny", "permit")


def test_the_persons_own_check_agrees(site, hong, corp):
    save(site, hong, NOT_MINA)
    visitor = Visitor(site).sign_in().open("/portal/check")
    asked = {"group": "marketer", "attribute": "tel", "purpose": "marketing"}

    assert "? No." in visitor.press("Find out", name="corp:mina", **asked).text
    assert "? Yes." in visitor.press("Find out", name="corp:pia", **asked).text


def test_was_carries_her_permits_over_too(site, hong, corp):
    save(site, hong, '<Permit user="mina" read="*"/><Deny user="mina" read="job"/>')
    identities(site, '<User name="corp:m.park" was="mina"/>')

    assert publish(site).exit_code == 0
    assert site.read(corp.token(sub="m.park"), ["tel", "job"]).json["permitted"] == ["tel"]


@pytest.mark.parametrize("listed", ['<User name="corp:mina"/>', '<User name="m.park" was="corp:mina"/>'])
def test_that_a_namesake_is_somebody_else_is_for_an_admin_to_accept(site, hong, corp, listed):
    save(site, hong, NOT_MINA)
    identities(site, listed)

    assert 'give was="mina" to the user' in refused(site)
    assert publish(site, "--accept-wider").exit_code == 0
    assert tel(site, corp.token()) == "permit"
