"""The keys database. Times are Unix seconds unless a column says otherwise.

A subject's rows all carry their pseudonym, and hold nothing readable about them: what is `sealed` there is under
their master key. A `basis` is a random id that tickets name; revoking it at the store cuts them off.
"""

import sqlalchemy as sa

metadata = sa.MetaData()

# One row, read by every transaction, so that a change binds the very next request in every process.
state = sa.Table(
    "state",
    metadata,
    sa.Column("one", sa.Integer, key="id", primary_key=True, autoincrement=False),
    sa.Column("store", sa.Text, nullable=False),
    sa.Column("root_key", sa.Text, nullable=False),
    sa.Column("signing_key", sa.Text, nullable=False),
    sa.Column("publication", sa.Integer, nullable=False),
    sa.Column("basis", sa.Text, nullable=False),
    sa.Column("organization_key", sa.LargeBinary, nullable=False),
)

signing_keys = sa.Table(
    "signing_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("public", sa.Text, nullable=False),
    sa.Column("mac", sa.LargeBinary, nullable=False),
    sa.Column("wrapped", sa.LargeBinary),
    sa.Column("retires_at", sa.BigInteger),
)

publications = sa.Table(
    "publications",
    metadata,
    sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("published_at", sa.BigInteger, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("hash", sa.LargeBinary, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("bearer", sa.LargeBinary, nullable=False, index=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
    sa.Column("revoked_at", sa.BigInteger),
)

# Rows are only appended, or overwritten by bytes of the same length. SQLite then never moves one, so a wrapped
# key has a single place in the file, and overwriting it leaves no stray copy in some page's free space.
master_keys = sa.Table(
    "master_keys",
    metadata,
    sa.Column("slot", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("wrapped", sa.LargeBinary, nullable=False),
)

# A card is a record of its own, with its own keys, values and policy. `card_of` is the pseudonym of whose it is.
subjects = sa.Table(
    "subjects",
    metadata,
    sa.Column("pseudonym", sa.Text, primary_key=True),
    sa.Column("lookup", sa.LargeBinary, nullable=False, unique=True),
    sa.Column("slot", sa.BigInteger, nullable=False),
    sa.Column("generation", sa.Integer, nullable=False),
    sa.Column("basis", sa.Text, nullable=False),
    sa.Column("policy_version", sa.Integer, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
    sa.Column("card_of", sa.Text),
    sa.Index(
        "ix_subjects_card_of",
        "card_of",
        sqlite_where=sa.text("card_of IS NOT NULL"),
        postgresql_where=sa.text("card_of IS NOT NULL"),
    ),
)

policies = sa.Table(
    "policies",
    metadata,
    sa.Column("pseudonym", sa.Text, sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("saved_at", sa.BigInteger, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

IS_ITEM = sa.text("item != ''")

# Which cell holds each value now. `revision` changes with the value, and not when it is re-encrypted.
# A live ticket names the cell until `held_until`; its key has been released if there is a `stale_at`.
# `term` is the keyed hash of a searchable value. At `due_at` the sweeper looks whether its time is up.
# A file has so many `chunks` in the store.
# `item` is the id of an item of a list, or empty. It leads the key, so that a person's single values lie together.
pointers = sa.Table(
    "pointers",
    metadata,
    sa.Column("pseudonym", sa.Text, sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")),
    sa.Column("attribute", sa.Text),
    sa.Column("cell", sa.Text, nullable=False),
    sa.Column("salt", sa.LargeBinary, nullable=False),
    sa.Column("revision", sa.Text, nullable=False),
    sa.Column("held_until", sa.BigInteger, nullable=False),
    sa.Column("stale_at", sa.BigInteger),
    sa.Column("term", sa.LargeBinary),
    sa.Column("written_at", sa.BigInteger, nullable=False),
    sa.Column("due_at", sa.BigInteger),
    sa.Column("chunks", sa.Integer),
    sa.Column("item", sa.Text),
    sa.PrimaryKeyConstraint("pseudonym", "item", "attribute"),
    sa.Index(
        "ix_pointers_lists",
        "pseudonym",
        "attribute",
        "item",
        "written_at",
        sqlite_where=IS_ITEM,
        postgresql_where=IS_ITEM,
    ),
    sa.Index(
        "ix_pointers_due_at",
        "due_at",
        sqlite_where=sa.text("due_at IS NOT NULL"),
        postgresql_where=sa.text("due_at IS NOT NULL"),
    ),
    sa.Index(
        "ix_pointers_term",
        "term",
        sqlite_where=sa.text("term IS NOT NULL"),
        postgresql_where=sa.text("term IS NOT NULL"),
    ),
    sa.Index(
        "ix_pointers_stale_at",
        "stale_at",
        sqlite_where=sa.text("stale_at IS NOT NULL"),
        postgresql_where=sa.text("stale_at IS NOT NULL"),
    ),
    sqlite_with_rowid=False,
)

# Cells that nothing points to: replaced ones, and new ones until their pointer is switched. Once a sweeper has
# marked one `doomed`, no pointer may be switched to it.
deletions = sa.Table(
    "deletions",
    metadata,
    sa.Column("cell", sa.Text, primary_key=True),
    sa.Column("due_at", sa.BigInteger, nullable=False, index=True),
    sa.Column("doomed", sa.Boolean, nullable=False),
    sa.Column("spared_for", sa.Text),  # during a grace period: the pseudonym whose erasure ends it
    sa.Index(
        "ix_deletions_spared",
        "spared_for",
        sqlite_where=sa.text("spared_for IS NOT NULL"),
        postgresql_where=sa.text("spared_for IS NOT NULL"),
    ),
    sqlite_with_rowid=False,
)

# Revocations that the store has not confirmed yet.
revocations = sa.Table("revocations", metadata, sa.Column("basis", sa.Text, primary_key=True))

# While a backup holds a lease here, no cell is deleted.
backup_leases = sa.Table(
    "backup_leases",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("until", sa.BigInteger, nullable=False),
)

erasures = sa.Table(
    "erasures",
    metadata,
    sa.Column("pseudonym", sa.Text, primary_key=True),
    sa.Column("erased_at", sa.BigInteger, nullable=False),
    sa.Column("scrubbed", sa.Boolean, nullable=False, index=True),
)

# A keyed hash for each erased person. With no row number, their order does not say who was erased when.
tombstones = sa.Table(
    "tombstones", metadata, sa.Column("hash", sa.LargeBinary, primary_key=True), sqlite_with_rowid=False
)

# Those whom a restore left out, in case another backup brings them back. `sealed` is their last word, under a key
# that only such a backup has. A further card has no `lookup`.
absentees = sa.Table(
    "absentees",
    metadata,
    sa.Column("pseudonym", sa.Text, primary_key=True),
    sa.Column("lookup", sa.LargeBinary, index=True),
    sa.Column("sealed", sa.LargeBinary),
)

# The `length` of the audit log up to which each earlier timeline is known; or, for the vault's `own`, at its start.
timelines = sa.Table(
    "timelines",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("length", sa.BigInteger, nullable=False),
    sa.Column("own", sa.Boolean, nullable=False),
)

audit_heads = sa.Table(
    "audit_heads",
    metadata,
    sa.Column("chain", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("position", sa.BigInteger, nullable=False),
    sa.Column("hash", sa.LargeBinary, nullable=False),
    sa.Column("mac", sa.LargeBinary, nullable=False),
)

# A roll is one row for many `people`, who each take a position; its own is the last of those.
# `initials` and `requester` are there to be indexed: see `pep.audit.indexes`.
audit_entries = sa.Table(
    "audit_entries",
    metadata,
    sa.Column("chain", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("position", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("microseconds", sa.BigInteger, nullable=False),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("override", sa.Boolean, nullable=False),
    sa.Column("pseudonym", sa.Text),
    sa.Column("generation", sa.Integer, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
    sa.Column("hash", sa.LargeBinary, nullable=False),
    sa.Column("requester", sa.Integer, server_default="0"),
    sa.Column("people", sa.SmallInteger, nullable=False, server_default="0"),
    sa.Column("initials", sa.Text),
    sa.Index("ix_audit_entries_history", "initials", "microseconds"),
    sa.Index("ix_audit_entries_requester", "requester", "microseconds"),
    sa.Index("ix_audit_entries_time", "microseconds"),
    sa.Index(
        "ix_audit_entries_overrides",
        "microseconds",
        sqlite_where=sa.text("override = 1"),
        postgresql_where=sa.text("override"),
    ),
)

# Which rolls a person is in. It is one number, since anything more would double what a filter costs the log.
audit_mentions = sa.Table(
    "audit_mentions",
    metadata,
    sa.Column("mention", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
)

# Each archive's signed statement of which entries it took.
audit_archives = sa.Table(
    "audit_archives",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("statement", sa.Text, nullable=False),
)

# What is still needed of a person's archived entries. Their dealings are `sealed` as the entries were.
audit_summaries = sa.Table(
    "audit_summaries",
    metadata,
    sa.Column("pseudonym", sa.Text, primary_key=True),
    sa.Column("registered", sa.Boolean, nullable=False),
    sa.Column("changed", sa.Boolean, nullable=False),
    sa.Column("generation", sa.Integer, nullable=False),
    sa.Column("sealed", sa.LargeBinary),
    sqlite_with_rowid=False,
)

# A kind is a requester, a purpose and an outcome, under the organization's key. Its id is their keyed hash.
audit_kinds = sa.Table(
    "audit_kinds",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# `day` is a date's ordinal. A count is split into `part`s, so that writers do not queue on one row.
audit_counts = sa.Table(
    "audit_counts",
    metadata,
    sa.Column("day", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("kind", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("total", sa.BigInteger, nullable=False),
    sqlite_with_rowid=False,
)
