"""The workers that share a database, and their leases."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "crew",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("expires_ms", sa.BigInteger, nullable=False),
        sa.Column("standing", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("held", sa.Integer, nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column(
            "worker", sa.Text, sa.ForeignKey("crew.id", name="fk_leases_worker", ondelete="CASCADE"), nullable=False
        ),
    )
    op.create_index("ix_leases_worker", "leases", ["worker"])
