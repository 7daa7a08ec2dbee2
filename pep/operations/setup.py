"""Make a vault in a home folder: keys, databases and the first publication."""

import time

import sqlalchemy as sa

from pdp.xpacml import Policies
from pep.audit import chains, log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import SetupError
from pep.database import tables
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.keys import signing_keys
from pep.keys.organization import OrganizationKey
from pep.keys.root import RootKeys
from pep.operations import publishing
from pep.settings import Home
from pep.store.orders import Introduction
from pep.vault import Vault


def initialize(home: Home, policies: Policies, by: Caller) -> None:
    """A root key that is already there is used, so an interrupted run can be repeated."""
    database = Database(home.settings.keys_database, home.folder)
    try:
        upgrade(database, KEYS)
        with database.write() as connection:
            if connection.scalar(sa.select(tables.state.c.id)):
                raise SetupError(f"{database}: there is a vault here already; `sayso publish` changes its policies")
            root = RootKeys(home.root_key_file) if home.root_key_file.exists() else RootKeys.create(home.root_key_file)
            _populate(connection, root, policies).write(home.public_key_file)
    finally:
        database.close()
    with Vault(home) as vault, vault.write() as tx:
        log.record(tx, "publish", by, publishing.describe(policies, 1))


def _populate(connection: sa.Connection, root: RootKeys, policies: Policies) -> Introduction:
    root_key, key = root.ids()[-1], OrganizationKey.generate()
    signer = signing_keys.add(connection, key, root, root_key)
    store = wire.random_id()
    state = {"id": 1, "store": store, "root_key": root_key, "signing_key": signer.id, "basis": wire.random_id()}
    connection.execute(tables.state.insert().values(**state, publication=1, organization_key=key.wrap(root, root_key)))
    heads = [chains.head(key, chain, 0, chains.START) for chain in range(chains.CHAINS)]
    connection.execute(tables.audit_heads.insert(), heads)
    publishing.insert(connection, key, policies, 1, time.time())
    return Introduction(1, store, signer.public)
