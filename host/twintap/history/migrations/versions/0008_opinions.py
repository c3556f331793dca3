"""The estimate of VMAF and the audiovisual score, for each second."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "opinions",
        sa.Column("second", sa.BigInteger, primary_key=True),
        sa.Column("path_id", sa.Integer, primary_key=True),
        sa.Column("estimated_vmaf", sa.Double),
        sa.Column("audiovisual_mos", sa.Double),
        sqlite_with_rowid=False,
    )
