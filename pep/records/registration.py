"""Take in a new subject, with their values and their policy."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from pep import wire
from pep.audit import log
from pep.auth.caller import Caller
from pep.database import tables
from pep.errors import Conflict, Unavailable
from pep.keys.master import MasterKey
from pep.records import pointers, policies, subjects, values
from pep.records.subjects import Profile, Subject
from pep.vault import Transaction, Vault

_ATTEMPTS = 3
_TAKEN = "a subject with this identifier exists already"


def register(
    vault: Vault, by: Caller, identifier: str, attributes: Mapping[str, Any], policy: str | None = None
) -> list[str]:
    """Return the attributes stored. With no policy, nobody but the subject can read anything, short of an Override."""
    profile = Profile(subjects.normalize(identifier))
    lookup = subjects.lookup(vault, identifier)
    for _ in range(_ATTEMPTS):
        master = MasterKey.generate(wire.random_id())
        with vault.write() as tx:
            catalog = tx.policies.catalog
            encoded = values.encode(catalog, values.accept(catalog, attributes))
            text = None if policy is None else policies.accept(tx, policy)
            if subjects.find(tx, lookup):
                raise Conflict(_TAKEN)
            drafts = [pointers.draft(master, name, value) for name, value in encoded.items()]
            pointers.reserve(tx, drafts)
            checked_under = tx.state.publication

        pointers.put(vault, drafts)

        with vault.write("shared") as tx:
            if tx.state.publication != checked_under:
                continue
            subject = _insert(tx, master, profile, lookup, policy_version=int(text is not None))
            if text is not None:
                policies.insert(tx, subject, 1, text)
            pointers.switch(tx, drafts)
            versions = {"organization": checked_under, "subject": subject.policy_version}
            log.record(tx, "register", by, {"written": list(encoded), "policies": versions}, subject)
        return list(encoded)
    raise Unavailable("the catalog kept changing during the registration; nothing was changed")


def _insert(tx: Transaction, master: MasterKey, profile: Profile, lookup: bytes, policy_version: int) -> Subject:
    wrapped = master.wrap(tx.vault.root, tx.state.root_key)
    new_slot = tables.master_keys.insert().returning(tables.master_keys.c.slot)
    slot = tx.connection.execute(new_slot, {"wrapped": wrapped}).scalar_one()
    row = {"lookup": lookup, "slot": slot, "generation": 0, "basis": wire.random_id(), "policy_version": policy_version}
    try:
        tx.connection.execute(
            tables.subjects.insert(), {**row, "pseudonym": master.pseudonym, "sealed": profile.seal(master)}
        )
    except sa.exc.IntegrityError:
        raise Conflict(_TAKEN) from None
    return Subject(master, profile, **row)
