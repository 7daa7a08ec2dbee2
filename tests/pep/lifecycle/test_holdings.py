"""Whatever is stored about a person is on the one list that erasure, export, rotation and backup walk."""

from collections import Counter

import sqlalchemy as sa

from pep.database.schema import metadata
from pep.lifecycle.holdings import HOLDINGS
from pep.operations.archive import ORGANIZATION, QUEUES
from tests.pep.consent.shop import CLAIRE, CLAIRES_POLICY, TEL, Person, Service, ok
from tests.pep.portal.visitor import Visitor, link_for

HELD = [table for holding in HOLDINGS for table in holding.tables]
NAMING = {"pseudonym", "bearer", "lookup", "card_of", "slot"}


def test_each_table_is_on_one_list():
    assert Counter(table.name for table in (*HELD, *ORGANIZATION, *QUEUES)) == Counter(metadata.tables.keys())


def test_no_table_off_the_list_can_name_a_person():
    others = [table for table in metadata.tables.values() if table not in HELD]

    assert others
    assert [column for table in others for column in table.c if column.name in NAMING] == []
    assert [key for table in others for key in table.foreign_keys if key.column.table in HELD] == []


def test_erasure_leaves_no_row_of_a_person_but_their_sealed_history(make_site):
    site = make_site("shop")
    site.register("claire", CLAIRE, CLAIRES_POLICY)
    claire, grocer = Person(site, "claire"), Service(site, "grocer", webhook="http://127.0.0.1:9/")
    grocer.handle(claire, claire.card("Work", name="C."))
    ok(claire.accept(grocer.begin(TEL), always=True))
    Visitor(site).sign_in("claire")
    link_for(site, "claire", "invitation")

    def naming_somebody():
        with site.vault.read() as tx:
            columns = [column for table in HELD for column in table.c if column.name in NAMING - {"slot"}]
            names = {*tx.connection.scalars(sa.select(metadata.tables["subjects"].c.lookup)), *known}
            names.update(tx.connection.scalars(sa.select(metadata.tables["subjects"].c.pseudonym)))
            known.update(names)
            return {one.table.name for one in columns if names & set(tx.connection.scalars(sa.select(one)))}

    known = set()
    before = naming_somebody()
    ok(claire.call("DELETE", ""))

    assert before >= {"handles", "papers", "negotiations", "webhooks", "accounts", "sign_in_links", "sessions"}
    assert naming_somebody() == {"audit_entries", "erasures"}
