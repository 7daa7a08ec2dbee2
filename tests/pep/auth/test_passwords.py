from concurrent.futures import ThreadPoolExecutor

import pytest
from nacl.pwhash import argon2id

from pep.auth import credentials
from pep.base.caller import operator
from pep.base.errors import InvalidInput, TicketRefused
from tests.pep.auth.parts import DAY, PASSWORD, configure, link, own_ticket, redeem, sign_in, whoami
from tests.pep.rig import HONG, on_both_engines

OTHER = "another good password"


def test_an_invited_person_chooses_a_password_and_signs_in(site):
    secret = link(site, "invitation")
    assert sign_in(site).status_code == 401
    for weak in ("short", "a" * 20, "abcdef" * 50):
        assert redeem(site, secret, weak).status_code == 422
    assert redeem(site, secret, "cafe\u0301 by the harbour").status_code == 201
    assert redeem(site, secret).status_code == 401
    token = sign_in(site, " hong ", "caf\u00e9 by the harbour").json["token"]
    assert site.get(token, "/v1/me/attributes").json["tel"] == HONG["tel"]
    events = [entry["event"] for entry in site.get(token, "/v1/me/history").json["entries"]]
    assert (events.count("link-issued"), events.count("signed-in")) == (1, 2)


def test_a_link_ends_when_it_expires_or_is_replaced_and_does_only_its_own_job(site):
    replaced, invitation = link(site, "invitation"), link(site, "invitation")
    assert redeem(site, replaced).status_code == 401
    assert site.post(None, "/v1/sign-in/link", {"secret": invitation}).status_code == 401
    site.clock.advance(7 * DAY)
    assert redeem(site, invitation).status_code == 401
    assert redeem(site, link(site, "link")).status_code == 401


@on_both_engines
def test_of_several_who_use_a_link_at_once_one_gets_in(site):
    secret = link(site, "invitation")
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: redeem(site, secret).status_code, range(4))) == [201, 401, 401, 401]


@on_both_engines
def test_a_reset_ends_the_old_password_its_sessions_and_their_tickets(site, account):
    grant = own_ticket(site, account)
    fresh = redeem(site, link(site, "reset"), OTHER).json["token"]
    assert [whoami(site, token).status_code for token in (account, fresh)] == [401, 200]
    assert [sign_in(site, password=tried).status_code for tried in (PASSWORD, OTHER)] == [401, 201]
    with pytest.raises(TicketRefused):
        site.fetch(grant)


def test_changing_a_password_takes_the_current_one(site, account):
    def change(current):
        return site.call(account, "PUT", "/v1/me/password", {"current": current, "new": OTHER}).status_code

    assert (change("a wrong guess"), change(PASSWORD), change(OTHER)) == (403, 200, 401)
    assert sign_in(site, password=OTHER).status_code == 201


def test_every_refusal_gives_the_same_answer_after_the_same_work(site, account, monkeypatch):
    link(site, "invitation", "invited")
    redeem(site, link(site, "invitation", "disabled"))
    credentials.disable(site.vault, operator(), "disabled")
    site.register("registered")
    costs, verify = [], argon2id.verify

    def watched(hashed, password):
        costs.append((hashed.rsplit(b"$", 2)[0], len(hashed)))
        return verify(hashed, password)

    monkeypatch.setattr(argon2id, "verify", watched)
    answers = [sign_in(site, name) for name in ("nobody", "invited", "disabled", "registered")]
    answers.append(sign_in(site, "hong", OTHER))
    assert len({(answer.status_code, answer.data, str(answer.headers)) for answer in answers}) == 1
    assert costs == [(b"$argon2id$v=19$m=65536,t=2,p=1", 97)] * 5


@pytest.mark.parametrize("name", ["hong", "nobody"])
@on_both_engines
def test_guesses_at_a_name_are_throttled_across_addresses_and_processes(site, account, name):
    configure(site, "[sign_in]\nfailures_per_name = 3")
    with ThreadPoolExecutor(6) as pool:
        statuses = pool.map(lambda n: sign_in(site, name, OTHER, f"192.0.2.{n}").status_code, range(6))
    assert sorted(statuses) == [401] * 3 + [429] * 3
    configure(site, "")
    site.clock.advance(100)
    refused = sign_in(site, name)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "800")
    site.clock.advance(800)
    assert sign_in(site, name).status_code == (201 if name == "hong" else 401)


def test_guesses_from_an_address_are_throttled_and_a_good_password_buys_no_more(site, account):
    configure(site, "[sign_in]\nfailures_per_address = 2")
    names = ["a", "hong", "hong", "b", "c"]
    statuses = [sign_in(site, name, address=f"2001:db8::{n}").status_code for n, name in enumerate(names)]
    assert statuses == [401, 201, 201, 401, 429]
    assert sign_in(site, address="2001:db8:1::1").status_code == 201


def test_a_reset_lets_a_throttled_person_back_in(site, account):
    configure(site, "[sign_in]\nfailures_per_name = 1")
    assert [sign_in(site, password=OTHER).status_code for _ in range(2)] == [401, 429]
    redeem(site, link(site, "reset"), OTHER)
    assert sign_in(site, password=OTHER).status_code == 201


def test_odd_input_is_refused_cleanly(site):
    for name, password in (("", ""), ("a\0b", "x"), ("x" * 300, "x"), ("hong", "\0")):
        assert sign_in(site, name, password).status_code == 401
    assert sign_in(site, "hong", "x" * 5000).status_code == 422
    assert sign_in(site, "hong", "x" * 50_000).status_code == 413


def test_passwords_can_be_switched_off(site, account):
    secret = link(site, "reset")
    configure(site, "[sign_in]\nlocal_accounts = false")
    assert (sign_in(site).status_code, redeem(site, secret).status_code) == (403, 403)
    with pytest.raises(InvalidInput, match="local_accounts"):
        link(site, "invitation", "other")


def test_an_issuers_person_cannot_be_given_a_password(site, issuer):
    redeem(site, link(site, "invitation", "corp:early"))
    configure(site, issuer.settings())
    assert sign_in(site, "corp:early").status_code == 401
    with pytest.raises(InvalidInput, match="belong to that issuer"):
        link(site, "invitation", "corp:hong")


def test_an_invitation_ends_when_its_prefix_is_given_to_an_issuer(site, issuer):
    secret = link(site, "invitation", "corp:early")
    configure(site, issuer.settings())
    assert redeem(site, secret).status_code == 422
