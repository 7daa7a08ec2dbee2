import os

import jwt
import msgspec
import pytest

from pep.base import wire
from pep.base.errors import Corrupt, TicketRefused, Unauthenticated
from pep.database import tables
from pep.protocol.holder import Holder
from pep.protocol.signing import Signer
from pep.protocol.ticket import Ticket
from pep.store import orders
from pep.store.orders import Cell, Order
from pep.store.tables import cells
from tests.pep.rig import MARKETABLE, on_both_engines

pytestmark = on_both_engines


@pytest.fixture
def grant(site, marketer):
    return site.grant(marketer)


def claims_of(grant):
    return jwt.decode(grant["ticket"], options={"verify_signature": False})


def reason(site, ticket, asked, holder=None, proof=None):
    with pytest.raises(TicketRefused) as refused:
        site.ask_store(ticket, proof or (holder or site.holder).prove(ticket, asked, site.clock()))
    return refused.value.reason


def signer_of(site):
    with site.vault.read() as tx:
        return tx.signer


def test_an_expired_ticket(site, grant):
    site.clock.advance(299)
    assert site.fetch(grant) == MARKETABLE
    site.clock.advance(1)
    assert site.refusal(grant) == "expired"


def test_an_altered_ticket(site, grant):
    header, _, signature = grant["ticket"].split(".")
    widened = claims_of(grant) | {"cells": list(site.stored_cells())}
    payload = wire.encode(msgspec.json.encode(widened))
    unsigned = wire.encode(msgspec.json.encode(jwt.get_unverified_header(grant["ticket"]) | {"alg": "none"}))
    self_signed = Signer(os.urandom(32)).sign(msgspec.convert(widened, Ticket))

    for forged in (f"{header}.{payload}.{signature}", f"{unsigned}.{payload}.", self_signed, "", "a.b.c"):
        assert reason(site, forged, widened["cells"]) == "signature"


def test_a_ticket_for_another_store(site, grant, make_site):
    elsewhere = signer_of(site).sign(msgspec.convert(claims_of(grant) | {"aud": "another"}, Ticket))

    assert reason(site, elsewhere, claims_of(grant)["cells"]) == "store"
    assert reason(make_site(), grant["ticket"], claims_of(grant)["cells"], site.holder) == "signature"


def test_a_stolen_ticket(site, grant):
    thief = Holder()

    assert reason(site, grant["ticket"], claims_of(grant)["cells"], thief) == "holder"
    with pytest.raises(TicketRefused):
        thief.unseal(grant["sealed_keys"])


def test_a_proof_for_another_ticket_or_time(site, grant, marketer):
    asked = claims_of(grant)["cells"]
    for_another = site.holder.prove(site.grant(marketer)["ticket"], asked, site.clock())
    old = site.holder.prove(grant["ticket"], asked, site.clock() - 61)

    assert reason(site, grant["ticket"], asked, proof=for_another) == "holder"
    assert reason(site, grant["ticket"], asked, proof=old) == "clock"


def test_a_cell_that_the_ticket_does_not_name(site, grant):
    named = claims_of(grant)["cells"]
    other = next(cell for cell in site.stored_cells() if cell not in named)

    assert reason(site, grant["ticket"], [*named, other]) == "cell"


@pytest.mark.parametrize(("subject", "attribute"), [("kim", "tel"), ("hong", "job")])
def test_a_cell_moved_to_another_person_or_attribute_does_not_decrypt(site, marketer, subject, attribute):
    site.register("kim")
    (source,) = site.holder.unseal(site.grant(marketer, ["tel"])["sealed_keys"])
    grant = site.grant(marketer, [attribute], subject)
    (target,) = site.holder.unseal(grant["sealed_keys"])
    moved = site.stored_cells()[source.cell]
    with site.vault.store.database.write() as connection:
        connection.execute(cells.update().where(cells.c.id == target.cell).values(ciphertext=moved))

    with pytest.raises(Corrupt):
        site.fetch(grant)
    with pytest.raises(Corrupt):  # not even under its own key: the associated data binds it to its place
        type(target)(target.pseudonym, target.attribute, target.cell, source.key).unseal(moved)
    response = site.read(marketer, [attribute], subject)
    assert (response.status_code, "values" in response.json) == (500, False)


def test_only_the_pep_changes_the_store(site, grant):
    store, before = site.vault.store, site.stored_cells()
    order = Order(delete=tuple(before))
    signature, body = orders.sign(order, signer_of(site), store.id, site.clock())
    harmless, _ = orders.sign(Order(), signer_of(site), store.id, site.clock())

    for forged in (
        orders.sign(order, Signer(os.urandom(32)), store.id, site.clock())[0],
        orders.sign(order, signer_of(site), "another", site.clock())[0],
        orders.sign(order, signer_of(site), store.id, site.clock() - 61)[0],
        harmless,
        grant["ticket"],
    ):
        with pytest.raises(Unauthenticated):
            store.obey(forged, body)
    assert site.stored_cells() == before
    store.obey(signature, body)
    assert site.stored_cells() == {}


def test_a_cell_never_changes_and_never_comes_back(site):
    pointer = site.rows(tables.pointers)[0]
    before = site.stored_cells()[pointer.cell]
    again = Order(put=(Cell(pointer.cell, pointer.pseudonym, b"other"),))

    site.vault.order(again)
    assert site.stored_cells()[pointer.cell] == before
    site.vault.order(Order(delete=(pointer.cell,)))
    site.vault.order(again)
    assert pointer.cell not in site.stored_cells()


def test_a_ticket_that_names_no_key_has_no_holder(site, grant):
    claims = claims_of(grant)
    keyless = signer_of(site).sign(msgspec.convert(claims | {"cnf": {"jwk": {}}}, Ticket))

    assert reason(site, keyless, claims["cells"]) == "holder"
