"""/v1/decide and /v1/tickets take a token from memory, and must still refuse it as every other route does."""

import pytest

from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.database import tables
from pep.vault import Vault
from tests.pep.auth.parts import configure
from tests.pep.rig import on_both_engines

pytestmark = on_both_engines

ACCESS = {"subject": "hong", "attributes": ["tel"], "purpose": "marketing"}


@pytest.fixture(params=["/v1/decide", "/v1/tickets"])
def ask(site, request):
    good = ACCESS | ({"holder_key": site.holder.public} if request.param == "/v1/tickets" else {})
    return lambda token, **changes: site.post(token, request.param, good | changes).status_code


def revoke_in_another_process(site, token):
    with Vault(site.home, site.clock) as other:
        tokens.revoke(other, operator(), token)


@pytest.mark.parametrize("changes", [{}, {"attributes": ["no-such"]}, {"attributes": 7}, {"subject": None}])
def test_a_revocation_binds_the_next_request_however_it_is_wrong(site, marketer, ask, changes):
    assert [ask(marketer), ask(marketer)] == [200, 200]
    revoke_in_another_process(site, marketer)
    logged = len(site.rows(tables.audit_entries))

    assert [ask(marketer, **changes), ask(marketer)] == [401, 401]
    assert len(site.rows(tables.audit_entries)) == logged


def test_a_revoked_token_of_the_wrong_role_gets_401(site, ask):
    auditor = site.token(Role.AUDITOR, "kim")
    assert [ask(auditor), ask(auditor)] == [403, 403]
    revoke_in_another_process(site, auditor)

    assert ask(auditor) == 401


def test_it_expires(site, marketer, ask):
    assert ask(marketer) == 200
    site.clock.advance(tokens.MAX_SECONDS)

    assert ask(marketer) == 401


def test_a_revoked_token_does_not_use_up_its_persons_rate(site):
    configure(site, "[sign_in]\nsubject_requests_per_minute = 3")
    stolen, kept = site.person(), site.person()

    def ask(token):
        return site.post(token, "/v1/tickets", {"attributes": ["tel"], "holder_key": site.holder.public}).status_code

    assert ask(stolen) == 200
    revoke_in_another_process(site, stolen)

    assert [ask(stolen) for _ in range(5)] == [401] * 5
    assert ask(kept) == 200
