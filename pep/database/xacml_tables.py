"""The XACML policies that admins put over HTTP. What is `sealed` is under the organization's key."""

import sqlalchemy as sa

from pep.database.tables import metadata

xacml_changes = sa.Table(
    "xacml_changes",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)
