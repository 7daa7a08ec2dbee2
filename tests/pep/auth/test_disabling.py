"""`sayso user disable`, for services and staff."""

import json

import pytest

from pep.auth import accounts, admission, credentials, staff
from pep.base.caller import Role, operator
from pep.base.errors import Conflict, Unauthenticated, Unavailable
from pep.people import subjects
from tests.pep.auth.parts import AUDIENCE, configure, forwarded, session, sign_in_at, whoami
from tests.pep.operations.recovery import Recovery
from tests.pep.operations.renaming import identities
from tests.pep.rig import FIVE, MARKETABLE, Clock, on_both_engines


@pytest.fixture
def site(make_site):
    hospital = make_site(clock=Clock.today())
    hospital.register()
    return hospital


@pytest.fixture
def corp(site, issuer, authority):
    more = f'audience = "{AUDIENCE}"\nclient_id = "portal"\npeople = false\nroles = {{ it = "admin" }}'
    configure(site, 'trusted_proxies = ["127.0.0.1"]\n' + issuer.settings(more=more) + authority.settings())
    return issuer


def run(site, *arguments):
    result = site.run("user", *arguments)
    assert result.exit_code == 0, result.output
    site.clock.catch_up()
    return result


def ticket(site, certificate, token=None):
    access = {"subject": "hong", "attributes": FIVE, "purpose": "marketing", "holder_key": site.holder.public}
    return site.post(token, "/v1/tickets", access, headers=forwarded(certificate)).json


@on_both_engines
def test_access_tokens_and_their_tickets_end_at_once_and_stay_ended(site, corp):
    old, other = corp.token(iat=site.clock() - 5), corp.token(sub="kim")
    grant, others_grant = site.grant(old), site.grant(other)
    run(site, "disable", "corp:mina")
    assert [site.read(token).status_code for token in (old, corp.token(jti="new"), other)] == [401, 401, 200]
    assert (site.refusal(grant), site.fetch(others_grant)) == ("revoked", MARKETABLE)
    listed = {"subject": "corp:mina", "has_password": False, "disabled": True, "staff": True}
    assert json.loads(run(site, "list").stdout) == listed

    run(site, "enable", "corp:mina")
    assert (site.read(old).status_code, site.refusal(grant)) == (401, "revoked")
    later = site.grant(corp.token(iat=site.clock()))
    assert site.fetch(later) == MARKETABLE
    run(site, "disable", "corp:mina")
    assert site.refusal(later) == "revoked"
    site.assert_sound()


def test_certificates_and_their_tickets_end_until_they_are_enabled(site, corp, authority, marketer):
    certificate = authority.issue()
    grants = [ticket(site, certificate), ticket(site, certificate, marketer)]
    run(site, "disable", "pki:mina")
    assert [ticket(site, one)["status"] for one in (certificate, authority.issue())] == [401, 401]
    assert [site.refusal(grant) for grant in grants] == ["revoked"] * 2
    run(site, "enable", "pki:mina")
    assert site.fetch(ticket(site, certificate)) == MARKETABLE


@on_both_engines
def test_tokens_links_and_sessions_end_and_no_more_are_given(site, marketer):
    def link():
        return staff.issue_link(site.vault, operator(), Role.AUDITOR, "mina").secret

    admin, grant = site.token(Role.ADMIN, "mina"), site.grant(marketer)
    signed_in, unused = staff.enter(site.vault, link()).token, link()
    run(site, "disable", "mina")
    for issue in (link, lambda: site.service("mina")):
        with pytest.raises(Conflict, match="disabled"):
            issue()
    run(site, "enable", "mina")
    assert (site.read(marketer).status_code, whoami(site, admin).status_code) == (401, 401)
    assert site.refusal(grant) == "revoked"
    for use, secret in ((admission.admit_staff, signed_in), (staff.enter, unused)):
        with pytest.raises(Unauthenticated):
            use(site.vault, secret)
    assert site.read(site.service("mina", "marketer")).json["values"] == MARKETABLE


def test_disabled_staff_cannot_sign_in_at_the_provider(site, corp):
    token = sign_in_at(site, corp, staff=True, groups=["it"]).token
    run(site, "disable", "corp:mina")
    with pytest.raises(Unauthenticated):
        admission.admit_staff(site.vault, token)
    with pytest.raises(Unauthenticated, match="disabled"):
        sign_in_at(site, corp, staff=True, groups=["it"])


def test_a_name_that_a_person_and_a_user_share(site):
    as_person, as_staff = session(site), site.service("hong", "nurse")
    run(site, "disable", "hong", "--only", "staff")
    assert [whoami(site, token).status_code for token in (as_person, as_staff)] == [200, 401]
    assert "both" in run(site, "disable", "hong").stderr
    assert whoami(site, as_person).status_code == 401
    run(site, "enable", "hong", "--only", "person")
    assert site.call(session(site), "DELETE", "/v1/me").status_code == 200
    with pytest.raises(Conflict):
        site.service("hong")  # erasing the person did not let the user in again


@pytest.mark.parametrize("named", ["corp:mina", "mina"])
def test_a_user_is_disabled_under_each_name_that_the_catalog_knows_them_by(site, corp, marketer, named):
    identities(site, '<User name="corp:mina" was="mina"/>')
    site.publish()
    grant = site.grant(marketer)

    assert "as staff: corp:mina, mina" in run(site, "disable", named).stderr

    assert [site.read(token).status_code for token in (marketer, corp.token())] == [401, 401]
    assert site.refusal(grant) == "revoked"
    run(site, "enable", named)
    assert [site.read(token).status_code for token in (site.service("mina"), corp.token())] == [200, 200]


def test_a_name_that_an_earlier_release_disabled_is_shut_out(site, corp):
    with site.vault.write() as tx:
        as_released = accounts.Account(version=1, identifier="corp:mina", disabled=True)
        accounts.save(tx, subjects.lookup(site.vault, "corp:mina"), as_released)
    assert site.read(corp.token()).status_code == 401
    with pytest.raises(Unauthenticated, match="disabled"):
        sign_in_at(site, corp, staff=True, groups=["it"])
    run(site, "enable", "corp:mina")
    run(site, "disable", "corp:mina", "--only", "person")
    assert site.read(corp.token()).status_code == 200


def test_a_disabling_while_the_store_is_down_is_delivered_later(site, corp, monkeypatch):
    def down(*_):
        raise Unavailable("the store is down")

    grant = site.grant(corp.token())
    with monkeypatch.context() as patch:
        patch.setattr(site.vault.store, "obey", down)
        assert [credentials.disable(site.vault, operator(), "corp:mina") for _ in range(2)] == ["pending"] * 2
    site.sweep()
    assert site.refusal(grant) == "revoked"


@on_both_engines
def test_it_outlives_a_restore(site, corp, marketer, tmp_path, databases):
    recovery = Recovery(site, tmp_path, databases, "in place")
    backup, old = recovery.backup(), corp.token(sub="kim", iat=site.clock() - 5)
    for name in ("corp:mina", "mina", "corp:kim"):
        credentials.disable(site.vault, operator(), name)
    credentials.enable(site.vault, operator(), "corp:kim")
    recovery.restore(backup)
    tokens = (corp.token(), marketer, old, corp.token(sub="kim", iat=site.clock()))
    assert [site.read(token).status_code for token in tokens] == [401, 401, 401, 200]
