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
opinions = _recent("opinions", Column("estimated_vmaf", Double), Column("audiovisual_mos", Double))
transport_grades = _recent("transport_grades", Column("grade", SmallInteger, nullable=False))


def _packed(name: str, *blobs: str, is_narrow: bool = False) -> Table:
    """Each row is a path's minute or hour, from that second. SQLite keeps narrow rows together, path by path."""
    path_id = Column("path_id", Integer, ForeignKey("paths.id", name=f"fk_{name}_path"), primary_key=True)
    columns = (Column(blob, LargeBinary, nullable=False) for blob in blobs)
    return Table(
        name,
        metadata,
        path_id,
        Column("second", BigInteger, primary_key=True),
        *columns,
        sqlite_with_rowid=not is_narrow,
    )


minutes = _packed("minutes", "readings")
hours = _packed("hours", "grades", "summary", is_narrow=True)
hours_by_minute = _packed("hours_by_minute", "summaries")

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
