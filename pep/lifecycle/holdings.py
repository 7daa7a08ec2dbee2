"""The one list of what is held on a person. Export, erasure, rotation, backup, restore and the sweeper walk it."""

from pep.access import downloading, own
from pep.audit import backfilling, reading
from pep.auth import credentials
from pep.auth import upkeep as credential_upkeep
from pep.consent import exporting, rows, upkeep
from pep.database import consent_tables, sign_in_tables, tables
from pep.lifecycle import aftermath, aliased, delegated, ended_credentials, last_word, merge_steps, retained
from pep.lifecycle.holding import Holding
from pep.notify import events
from pep.notify import exporting as queued
from pep.people import subjects, tombstones
from pep.records import earlier_files, facts, pointers, policies, reencryption

# Each rests on those before it, so an erasure begins at the end.
HOLDINGS: tuple[Holding, ...] = (
    Holding(
        "tombstone",
        tables=(tables.tombstones,),
        export=None,  # nobody who has a record has one
        erase=tombstones.leave,
        reseal=None,
        carry_over=(aftermath.TOMBSTONES,),
        sweep=None,
    ),
    Holding(
        "records that a restore left out",
        tables=(tables.absentees,),
        export=None,  # no key here opens them
        erase=aftermath.erase_absent,
        reseal=None,
        carry_over=(),  # the restore itself keeps this table
        sweep=None,
    ),
    Holding(
        "record",
        tables=(tables.subjects, tables.master_keys),
        export=facts.export,
        erase=subjects.delete,
        reseal=subjects.reseal,
        carry_over=(last_word.FACTS,),
        merge=facts.merge,
        sweep=None,
    ),
    Holding(
        "values",
        tables=(tables.pointers,),
        export=None,
        export_card=own.export,
        erase=pointers.drop_all,
        reseal=None,  # the cells are in the store, so a rotation replaces them between its transactions
        carry_over=(),
        sweep=reencryption.sweep,
    ),
    Holding(
        "files",
        tables=(),  # each is a value or an earlier one, with its content in the store
        export=None,
        export_card=downloading.export,
        erase=earlier_files.drop_all,
        reseal=None,
        carry_over=(),
        sweep=None,  # `sweeper.sweep_files` has a thread of its own
    ),
    Holding(
        "policies",
        tables=(tables.policies,),
        export=None,
        export_card=policies.export,
        erase=None,
        reseal=policies.reseal,
        carry_over=(last_word.POLICY,),
        sweep=None,
    ),
    Holding(
        "consent",
        tables=(consent_tables.handles, consent_tables.papers, consent_tables.negotiations, consent_tables.outdated),
        export=exporting.export,
        erase=upkeep.detach,
        reseal=rows.resealing(consent_tables.papers, consent_tables.negotiations),
        carry_over=(last_word.CONSENTS, last_word.PREFERENCES, last_word.YESES, last_word.DELETED_CARDS),
        sweep=None,
        notify=upkeep.expire,
        merge=merge_steps.consent,
    ),
    Holding(
        "events",
        tables=(consent_tables.webhooks,),
        export=queued.export,
        erase=None,
        reseal=rows.resealing(consent_tables.webhooks),
        carry_over=(aftermath.EVENTS,),
        sweep=None,
        notify=events.deliver,  # messages to people have a thread of their own
        merge=rows.resealing(consent_tables.webhooks),
    ),
    retained.holding(lambda: HOLDINGS),
    *delegated.HOLDINGS,
    *aliased.HOLDINGS,
    Holding(
        "history",
        tables=(tables.audit_entries, tables.audit_mentions, tables.audit_summaries, tables.erasures),
        export=reading.export_history,
        erase=None,  # it stays, so that the log verifies, and nothing opens it once the master key is gone
        reseal=None,  # an entry is hashed as it was sealed, so the record keeps the earlier keys
        carry_over=(),
        sweep=backfilling.sweep,
    ),
    Holding(
        "credentials",
        tables=(
            sign_in_tables.accounts,
            sign_in_tables.links,
            sign_in_tables.sessions,
            sign_in_tables.failures,
            tables.tokens,
        ),
        export=credentials.export,
        erase=credentials.forget,
        reseal=None,  # they are under the organization's key
        carry_over=ended_credentials.CARRIED,
        sweep=credential_upkeep.sweep,
    ),
)
