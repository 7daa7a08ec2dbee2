import pytest

from pep.auth import tokens
from pep.base.caller import operator
from pep.protocol.signing import Signer
from pep.protocol.ticket import Ticket
from tests.pep.rig import MARKETABLE, on_both_engines, opens

pytestmark = on_both_engines

FACT = {"subject": "hong", "fact": "under-treatment"}


def nurses_grant(site, nurse):
    return site.grant(nurse, ["prescription"], purpose="treatment")


def opened_by(site, keys):
    return [cell for cell, text in site.stored_cells().items() if any(opens(key, text) for key in keys)]


def test_a_saved_key_opens_nothing_once_its_ticket_has_expired(site, marketer):
    saved = site.holder.unseal(site.grant(marketer)["sealed_keys"])
    assert len(opened_by(site, saved)) == 3

    site.sweep(after=300)

    assert opened_by(site, saved) == []
    assert site.read(marketer).json["values"] == MARKETABLE


def test_nor_does_it_when_the_value_is_read_all_the_time(site, marketer):
    saved = site.holder.unseal(site.grant(marketer)["sealed_keys"])
    live = []
    for _ in range(20):  # two ticket lifetimes
        live = [site.grant(marketer), *live[:8]]
        site.sweep(after=30)
        assert site.fetch(live[-1]) == MARKETABLE  # re-encryption does not hurt a live ticket

    assert opened_by(site, saved) == []


def test_what_nobody_got_a_key_to_is_left_alone(site, marketer):
    before = site.stored_cells()
    site.read(marketer)
    site.grant(marketer, ["tel"])

    site.sweep(after=600)

    assert len(before.keys() - site.stored_cells().keys()) == 1


CHANGES = {
    "subject policy": lambda site, token: site.put_policy(site.person(), ""),
    "published policy": lambda site, token: (site.edit("organization.xml", "tel sex job", "sex"), site.publish()),
    "retracted fact": lambda site, token: site.post(site.admin, "/v1/facts/retract", FACT),
    "revoked token": lambda site, token: tokens.revoke(site.vault, operator(), token),
    "erasure": lambda site, token: site.post(site.admin, "/v1/erasures", {"subject": "hong"}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_cuts_off_live_tickets(site, marketer, change):
    grant = site.grant(marketer)

    CHANGES[change](site, marketer)

    assert site.refusal(grant) == "revoked"


@pytest.mark.parametrize("change", CHANGES)
def test_and_one_that_is_being_issued_at_that_moment(site, marketer, change, monkeypatch):
    sign = Signer.sign

    def overtaken(self, claims):
        if isinstance(claims, Ticket):  # decided and recorded, but not yet signed
            CHANGES[change](site, marketer)
            site.clock.advance(2)
        return sign(self, claims)

    monkeypatch.setattr(Signer, "sign", overtaken)

    assert site.refusal(site.grant(marketer)) == "revoked"


def test_other_tickets_live_on_and_new_ones_work_at_once(site, marketer, hong):
    site.register("kim")
    kims, colleagues = site.grant(marketer, subject="kim"), site.grant(site.service("min", "marketer"), subject="kim")

    site.put_policy(hong, '<Permit read="tel"/>')
    assert site.fetch(kims) == MARKETABLE
    assert site.fetch(site.grant(marketer)) == {"tel": MARKETABLE["tel"]}

    tokens.revoke(site.vault, operator(), marketer)
    assert site.fetch(colleagues) == MARKETABLE


def test_a_fact_opens_a_door_until_it_is_retracted(site):
    nurse = site.service("nam", "nurse")
    assert nurses_grant(site, nurse)["permitted"] == []
    site.post(site.admin, "/v1/facts", FACT)
    assert nurses_grant(site, nurse)["permitted"] == ["prescription"]
    site.post(site.admin, "/v1/facts/retract", FACT)
    assert nurses_grant(site, nurse)["permitted"] == []


def test_a_ticket_ends_with_the_fact_that_it_rests_on_and_no_other(site, marketer):
    nurse = site.service("nam", "nurse")
    site.post(site.admin, "/v1/facts", FACT | {"expires_at": "2026-03-02T10:01:00+09:00"})
    nurses, marketers = nurses_grant(site, nurse), site.grant(marketer)

    site.clock.advance(60)

    assert site.refusal(nurses) == "expired"
    assert nurses_grant(site, nurse)["permitted"] == []
    assert site.fetch(marketers) == MARKETABLE


def test_a_fact_must_be_declared_and_not_over(site):
    for change, status in (
        ({"fact": "pregnant"}, 422),
        ({"expires_at": "2020-01-01T00:00:00Z"}, 422),
        ({"expires_at": "2030-01-01T00:00:00"}, 422),
        ({"subject": "nobody"}, 404),
    ):
        assert site.post(site.admin, "/v1/facts", FACT | change).status_code == status
