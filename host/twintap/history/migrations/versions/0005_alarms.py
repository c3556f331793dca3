"""Alarms, times of maintenance and recordings."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "alarms",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("place", sa.Text, nullable=False),
        sa.Column("why", sa.Text, nullable=False),
        sa.Column("since_ms", sa.BigInteger, nullable=False),
        sa.Column("raised_ms", sa.BigInteger, nullable=False),
        sa.Column("cleared_ms", sa.BigInteger),
        sa.Column("acknowledged_ms", sa.BigInteger),
        sa.Column("acknowledged_by", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("beats", sa.BigInteger, nullable=False),
        sa.Index("ix_alarms_since", "since_ms"),
        sa.Index("ix_alarms_cleared", "cleared_ms"),
    )
    op.create_table(
        "alarm_paths",
        sa.Column("alarm_id", sa.Text, _alarm("fk_alarm_paths_alarm"), primary_key=True),
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_alarm_paths_path"), primary_key=True),
        sa.Index("ix_alarm_paths_path", "path_id"),
    )
    op.create_table(
        "alarm_claims",
        sa.Column("path_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("part", sa.Text, primary_key=True),
        sa.Column("alarm_id", sa.Text, _alarm("fk_alarm_claims_alarm"), nullable=False),
        sa.Column("since_ms", sa.BigInteger, nullable=False),
        sa.Index("ix_alarm_claims_alarm", "alarm_id"),
    )
    op.create_table(
        "maintenance",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_maintenance_path")),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("made_by", sa.Text, nullable=False),
        sa.Column("note", sa.Text, nullable=False),
        sa.Index("ix_maintenance_end", "end_ms"),
    )
    op.create_table(
        "recordings",
        sa.Column("alarm_id", sa.Text, _alarm("fk_recordings_alarm"), primary_key=True),
        sa.Column("side", sa.Text, primary_key=True),
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name="fk_recordings_path"), nullable=False),
        sa.Column("probe", sa.Text, nullable=False),
        sa.Column("made_ms", sa.BigInteger, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.Index("ix_recordings_made", "made_ms", "size"),
    )


def _alarm(name: str) -> sa.ForeignKey:
    return sa.ForeignKey("alarms.id", name=name, ondelete="CASCADE")
