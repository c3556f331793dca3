"""Grades and loudness, readings packed by the minute and rolled up by the hour, and names and kinds of paths."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# Earlier readings are graded against the default thresholds, 30 dB.
_MOST_MSE = "(CASE stream WHEN 'video' THEN 65.025 ELSE 1073676.289 END)"
_READINGS = f"""
    INSERT INTO readings
    SELECT second, path_id, stream, measured_s, mse, worst_mse, delay_ms, calibrated, least_mse,
        CASE
            WHEN worst_mse <= {_MOST_MSE} THEN CASE WHEN measured_s >= 0.75 THEN 1 ELSE 0 END
            WHEN NOT calibrated OR worst_mse < 1.5 * least_mse THEN 0
            WHEN mse > 4 * {_MOST_MSE} AND mse * measured_s > 3 * {_MOST_MSE} THEN 3
            ELSE 2
        END,
        path_id IN (SELECT path_id FROM old_readings GROUP BY path_id HAVING min(stream) = max(stream))
    FROM old_readings ORDER BY second, path_id, stream
"""


def upgrade() -> None:
    op.add_column("paths", sa.Column("kind", sa.Text, nullable=False, server_default="probes"))
    op.add_column("paths", sa.Column("name", sa.Text))
    op.add_column("paths", sa.Column("added", sa.BigInteger))
    op.execute("UPDATE paths SET added = (SELECT min(second) FROM readings WHERE path_id = paths.id)")
    op.create_index("ix_events_start", "events", ["start_ms"])
    _create_recent()
    _create_packed("minutes", "readings")
    _create_packed("hours", "grades", "summary", is_narrow=True)
    _create_packed("hours_by_minute", "summaries")
    op.create_table("days", sa.Column("second", sa.BigInteger, primary_key=True, autoincrement=False))
    op.create_table(
        "runs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("second", sa.BigInteger, nullable=False),
        sa.Column("written", sa.BigInteger, nullable=False),
    )


def _create_recent() -> None:
    op.rename_table("readings", "old_readings")
    op.rename_table("lip_sync", "old_lip_sync")
    tables: dict[str, list[sa.schema.SchemaItem]] = {
        "readings": [
            sa.Column("stream", sa.Text, primary_key=True),
            *(sa.Column(name, sa.Double, nullable=False) for name in ("measured_s", "mse", "worst_mse", "delay_ms")),
            sa.Column("calibrated", sa.Boolean, nullable=False),
            sa.Column("least_mse", sa.Double),
            sa.Column("grade", sa.SmallInteger, nullable=False),
            sa.Column("alone", sa.Boolean, nullable=False),
        ],
        "lip_sync": [sa.Column("sound_late_ms", sa.Double, nullable=False)],
        "loudness": [sa.Column(name, sa.Double) for name in ("rx_lufs", "tx_lufs", "change_lu")],
        "transport_grades": [sa.Column("grade", sa.SmallInteger, nullable=False)],
    }
    for name, columns in tables.items():
        key = sa.Column("second", sa.BigInteger, primary_key=True), sa.Column("path_id", sa.Integer, primary_key=True)
        op.create_table(name, *key, *columns, sqlite_with_rowid=False)
    op.execute(_READINGS)
    op.execute("INSERT INTO lip_sync SELECT second, path_id, sound_late_ms FROM old_lip_sync ORDER BY second, path_id")
    op.drop_table("old_readings")
    op.drop_table("old_lip_sync")


def _create_packed(name: str, *columns: str, is_narrow: bool = False) -> None:
    op.create_table(
        name,
        sa.Column("path_id", sa.Integer, sa.ForeignKey("paths.id", name=f"fk_{name}_path"), primary_key=True),
        sa.Column("second", sa.BigInteger, primary_key=True),
        *(sa.Column(column, sa.LargeBinary, nullable=False) for column in columns),
        sqlite_with_rowid=not is_narrow,
    )
