"""Paths, and what was measured on them."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.schema import SchemaItem

from twintap.history.schema.base import metadata

paths = Table(
    "paths",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("tx", Text, nullable=False),
    Column("rx", Text, nullable=False),
    Column("source", Text, nullable=False, server_default=""),
    Column("kind", Text, nullable=False, server_default="probes"),
    Column("name", Text),
    Column("added", BigInteger),
    UniqueConstraint("tx", "rx", "source", name="uq_paths_ends"),
)

events = Table(
    "events",
    metadata,
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_events_path"), primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("stream", Text, nullable=False),
    Column("duration_s", Double, nullable=False),
    Column("detail", Text, nullable=False),
    Index("ix_events_start", "start_ms"),
    sqlite_with_rowid=False,
)


def _recent(name: str, *columns: SchemaItem) -> Table:
    """Rows that wait to be packed. With time first in the key, a write for all paths touches few pages."""
    key = Column("second", BigInteger, primary_key=True), Column("path_id", Integer, primary_key=True)
    return Table(name, metadata, *key, *columns, sqlite_with_rowid=False)


readings = _recent(
    "readings",
    Column("stream", Text, primary_key=True),
    Column("measured_s", Double, nullable=False),
    Column("mse", Double, nullable=False),
    Column("worst_mse", Double, nullable=False),
    Column("delay_ms", Double, nullable=False),
    Column("calibrated", Boolean, nullable=False),
    Column("least_mse", Double),
    Column("grade", SmallInteger, nullable=False),
    Column("alone", Boolean, nullable=False),  # The path has no other stream.
)
lip_sync = _recent("lip_sync", Column("sound_late_ms", Double, nullable=False))
loudness = _recent("loudness", Column("rx_lufs", Double), Column("tx_lufs", Double), Column("change_lu", Double))
transport_grades = _recent("transport_grades", Column("grade", SmallInteger, nullable=False))

minutes = Table(
    "minutes",
    metadata,
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_minutes_path"), primary_key=True),
    Column("second", BigInteger, primary_key=True),
    Column("readings", LargeBinary, nullable=False),
)

hours = Table(
    "hours",
    metadata,
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_hours_path"), primary_key=True),
    Column("second", BigInteger, primary_key=True),
    Column("grades", LargeBinary, nullable=False),
    Column("summary", LargeBinary, nullable=False),
    Column("minutes", LargeBinary, nullable=False),
)

# The days on which anything was stored, by their first second.
days = Table("days", metadata, Column("second", BigInteger, primary_key=True, autoincrement=False))

# Each run of a monitor, and the last of its queued writes that was committed.
runs = Table(
    "runs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("second", BigInteger, nullable=False),
    Column("written", BigInteger, nullable=False),
)
