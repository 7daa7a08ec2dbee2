"""Admins, auditors and registrars: by a link, at a provider, and with an access token."""

import pytest

from pep.audit import verification
from pep.auth import admission, oidc, staff
from pep.base.caller import Role, operator
from pep.base.errors import Forbidden, InvalidInput, NotFound, Unauthenticated
from tests.pep.auth.parts import AUDIENCE, configure, link, query_of, session, sign_in_at, whoami
from tests.pep.rig import MARKETABLE, on_both_engines

CORP = f"""audience = "{AUDIENCE}"
client_id = "portal"
user_claim = "login"
groups = {{ sales = "marketer" }}
roles = {{ it = "admin", compliance = "auditor", desk = "registrar" }}
"""


@pytest.fixture
def corp(site, issuer):
    configure(site, issuer.settings(more=CORP))
    return issuer


def staff_link(site, user="ada", role=Role.AUDITOR):
    return staff.issue_link(site.vault, operator(), role, user).secret


def is_refused(attempt, *arguments, **options):
    try:
        attempt(*arguments, **options)
    except Unauthenticated:
        return True
    return False


@on_both_engines
def test_a_link_signs_staff_in_once_until_they_sign_out(site):
    replaced, secret = staff_link(site), staff_link(site)
    assert is_refused(staff.peek, site.vault, replaced)
    assert staff.peek(site.vault, secret).user == "ada"
    token = staff.enter(site.vault, secret).token
    assert is_refused(staff.enter, site.vault, secret)
    elsewhere = staff.enter(site.vault, staff_link(site)).token
    caller = admission.admit_staff(site.vault, token)
    assert (caller.user, caller.roles, caller.lookup) == ("ada", (Role.AUDITOR,), None)

    staff.sign_out(site.vault, caller)
    assert [is_refused(admission.admit_staff, site.vault, one) for one in (token, elsewhere)] == [True, False]
    assert staff.end(site.vault, operator(), "ada") == 1
    assert is_refused(admission.admit_staff, site.vault, elsewhere)
    assert verification.verify(site.vault).faults == []


def test_links_and_sessions_expire(site):
    token, secret = staff.enter(site.vault, staff_link(site)).token, staff_link(site)
    site.clock.advance(900)
    assert is_refused(staff.enter, site.vault, secret)
    assert not is_refused(admission.admit_staff, site.vault, token)
    site.clock.advance(900)
    assert is_refused(admission.admit_staff, site.vault, token)


def test_a_persons_and_a_staff_credential_never_pass_for_each_other(site):
    secret = staff_link(site, "hong", Role.ADMIN)
    assert site.post(None, "/v1/sign-in/link", {"secret": secret}).status_code == 401
    assert is_refused(staff.enter, site.vault, link(site, "link"))
    assert is_refused(admission.admit_staff, site.vault, secret), "a link is no session"
    assert whoami(site, staff.enter(site.vault, secret).token).status_code == 401
    for token in (session(site), site.admin, ""):
        assert is_refused(admission.admit_staff, site.vault, token)


def test_no_link_is_for_a_service_or_for_a_providers_name(site, corp):
    for user, role in (("ada", Role.SERVICE), ("ada", Role.SUBJECT), ("corp:ada", Role.ADMIN)):
        with pytest.raises(InvalidInput):
            staff_link(site, user, role)


def test_staff_sign_in_at_the_provider_under_their_own_names(site, corp):
    token = sign_in_at(site, corp, staff=True, login="ada", groups=["compliance", "desk", "sales"]).token
    assert corp.posted[0][0]["redirect_uri"].endswith("/console/oidc/callback")
    caller = admission.admit_staff(site.vault, token)
    assert (caller.user, caller.roles, caller.groups) == ("corp:ada", (Role.REGISTRAR, Role.AUDITOR), ())
    assert caller.in_role([Role.AUDITOR]).for_audit()["role"] == "auditor"
    assert caller.in_role([Role.ADMIN, Role.SERVICE]) is None


def test_only_mapped_groups_give_a_role(site, corp):
    with pytest.raises(Forbidden):
        sign_in_at(site, corp, staff=True, login="ada", groups=["admin", "sales"])
    assert is_refused(sign_in_at, site, corp, staff=True, login="ada", groups=["it"], hasgroups=True)
    assert sign_in_at(site, corp, groups=["it"]).caller.roles == (Role.SUBJECT,)


def test_a_sign_in_ends_where_it_began(site, corp):
    for for_staff in (True, False):
        begun = oidc.begin(site.vault, "corp", staff=for_staff)
        answer = {"state": query_of(begun.url)["state"], "code": "code"}
        assert is_refused(oidc.finish, site.vault, begun.pending, answer, staff=not for_staff)
    assert corp.posted == []


def test_an_issuer_may_be_for_the_console_alone(site, issuer):
    configure(site, issuer.settings(more=CORP + "people = false"))
    assert (oidc.choices(site.vault), oidc.choices(site.vault, staff=True)) == ({}, {"corp": "corp"})
    with pytest.raises(NotFound):
        oidc.begin(site.vault, "corp")


def test_an_access_token_has_the_roles_of_its_groups(site, corp):
    def statuses(*groups):
        token = corp.token(login="ada", groups=groups)
        return site.read(token).status_code, site.get(token, "/v1/services").status_code

    assert [statuses("it"), statuses("desk"), statuses("sales"), statuses("admin")] == [
        (403, 200),
        (403, 403),
        (200, 403),
        (200, 403),
    ]
    both = corp.token(login="ada", groups=["it", "sales"])
    assert site.read(both).json["values"] == MARKETABLE
    assert site.get(both, "/v1/services").status_code == 200
    assert whoami(site, both).json["roles"] == ["service", "admin"]


def test_an_issuer_can_require_an_acr_and_an_amr(site, issuer):
    configure(site, issuer.settings(more=CORP + 'acr = ["silver", "gold"]\namr = "mfa"'))
    assert query_of(oidc.begin(site.vault, "corp").url)["acr_values"] == "silver gold"
    for claims, good in (
        ({"acr": "gold", "amr": ["pwd", "mfa"]}, True),
        ({"acr": "bronze", "amr": ["mfa"]}, False),
        ({"acr": "gold", "amr": ["pwd"]}, False),
        ({"acr": "gol", "amr": "mfa"}, False),
        ({"acr": {"gold": 1}, "amr": [["mfa"]]}, False),
        ({}, False),
    ):
        assert (whoami(site, issuer.token(login="ada", **claims)).status_code == 200) is good
        for for_staff in (True, False):
            assert is_refused(sign_in_at, site, issuer, staff=for_staff, login="a", groups=["it"], **claims) is not good


def test_a_second_factor_can_be_required_of_roles_alone(site, issuer):
    configure(site, issuer.settings(more=CORP + 'amr = ["mfa"]\nassurance_for = ["roles"]'))
    assert not is_refused(sign_in_at, site, issuer)
    assert is_refused(sign_in_at, site, issuer, staff=True, login="ada", groups=["it"])
    assert whoami(site, issuer.token(login="ada", groups=["it"])).status_code == 401
    weak, strong = (issuer.token(login="ada", groups=["it", "sales"], amr=[amr]) for amr in ("pwd", "mfa"))
    assert site.read(weak).json["values"] == MARKETABLE
    assert [site.get(token, "/v1/services").status_code for token in (weak, strong)] == [403, 200]
