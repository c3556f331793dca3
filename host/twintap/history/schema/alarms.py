"""Alarms, times of maintenance, and the features that were kept around each alarm."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Integer, LargeBinary, Table, Text

from twintap.history.schema.base import metadata

alarms = Table(
    "alarms",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("place", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("since_ms", BigInteger, nullable=False),
    Column("raised_ms", BigInteger, nullable=False),
    Column("cleared_ms", BigInteger),
    Column("acknowledged_ms", BigInteger),
    Column("acknowledged_by", Text),
    Column("note", Text),
    Column("beats", BigInteger, nullable=False),  # It counts up for as long as some worker attends to the alarm.
    Index("ix_alarms_since", "since_ms"),
    Index("ix_alarms_cleared", "cleared_ms"),
)

# Every path that an alarm has touched.
alarm_paths = Table(
    "alarm_paths",
    metadata,
    Column(
        "alarm_id", Text, ForeignKey("alarms.id", name="fk_alarm_paths_alarm", ondelete="CASCADE"), primary_key=True
    ),
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_alarm_paths_path"), primary_key=True),
    Index("ix_alarm_paths_path", "path_id"),
)

# What each active alarm stands for. The key is what keeps two workers from raising the same alarm.
alarm_claims = Table(
    "alarm_claims",
    metadata,
    Column("path_id", Integer, primary_key=True, autoincrement=False),  # 0 for the monitor itself.
    Column("kind", Text, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("alarm_id", Text, ForeignKey("alarms.id", name="fk_alarm_claims_alarm", ondelete="CASCADE"), nullable=False),
    Column("since_ms", BigInteger, nullable=False),
    Index("ix_alarm_claims_alarm", "alarm_id"),
)

maintenance = Table(
    "maintenance",
    metadata,
    Column("id", Text, primary_key=True),
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_maintenance_path")),  # Null for all.
    Column("start_ms", BigInteger, nullable=False),
    Column("end_ms", BigInteger, nullable=False),
    Column("made_by", Text, nullable=False),
    Column("note", Text, nullable=False),
    Index("ix_maintenance_end", "end_ms"),
)

recordings = Table(
    "recordings",
    metadata,
    Column("alarm_id", Text, ForeignKey("alarms.id", name="fk_recordings_alarm", ondelete="CASCADE"), primary_key=True),
    Column("side", Text, primary_key=True),  # tx or rx.
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_recordings_path"), nullable=False),
    Column("probe", Text, nullable=False),
    Column("made_ms", BigInteger, nullable=False),
    Column("size", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),  # A .tap file.
    Index("ix_recordings_made", "made_ms", "size"),
)
