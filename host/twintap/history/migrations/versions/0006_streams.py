"""The packet loss and errors of monitored streams, and the paths that they carry."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "stream_seconds",
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_stream_seconds_path"), primary_key=True),
        sa.Column("span_s", sa.Integer, primary_key=True),
        sa.Column("second", sa.BigInteger, primary_key=True),
        sa.Column("measured_s", sa.Integer, nullable=False),
        sa.Column("packets", sa.BigInteger, nullable=False),
        sa.Column("lost_packets", sa.BigInteger, nullable=False),
        sa.Column("priority_1", sa.BigInteger, nullable=False),
        sa.Column("priority_2", sa.BigInteger, nullable=False),
        sa.Column("delay_factor_ms", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "carriers",
        sa.Column("tx", sa.Text, primary_key=True),
        sa.Column("rx", sa.Text, primary_key=True),
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_carriers_path"), nullable=False),
    )
