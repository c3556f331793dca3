"""Paths, their readings and lip sync by the second, and their events."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "paths",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("tx", sa.Text, nullable=False),
        sa.Column("rx", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False, server_default=""),
        sa.UniqueConstraint("tx", "rx", "source", name="uq_paths_ends"),
    )
    op.create_table(
        "readings",
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_readings_path"), primary_key=True),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("second", sa.BigInteger, primary_key=True),
        sa.Column("measured_s", sa.Double, nullable=False),
        sa.Column("mse", sa.Double, nullable=False),
        sa.Column("worst_mse", sa.Double, nullable=False),
        sa.Column("delay_ms", sa.Double, nullable=False),
        sa.Column("calibrated", sa.Boolean, nullable=False),
        sa.Column("least_mse", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "lip_sync",
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_lip_sync_path"), primary_key=True),
        sa.Column("second", sa.BigInteger, primary_key=True),
        sa.Column("sound_late_ms", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "events",
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_events_path"), primary_key=True),
        sa.Column("start_ms", sa.BigInteger, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("stream", sa.Text, nullable=False),
        sa.Column("duration_s", sa.Double, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
