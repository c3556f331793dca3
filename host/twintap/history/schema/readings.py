"""Paths, and what was measured on them."""

from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Integer, Table, Text, UniqueConstraint

from twintap.history.schema.base import metadata

paths = Table(
    "paths",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("tx", Text, nullable=False),
    Column("rx", Text, nullable=False),
    Column("source", Text, nullable=False, server_default=""),
    UniqueConstraint("tx", "rx", "source", name="uq_paths_ends"),
)

readings = Table(
    "readings",
    metadata,
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_readings_path"), primary_key=True),
    Column("stream", Text, primary_key=True),
    Column("second", BigInteger, primary_key=True),
    Column("measured_s", Double, nullable=False),
    Column("mse", Double, nullable=False),
    Column("worst_mse", Double, nullable=False),
    Column("delay_ms", Double, nullable=False),
    Column("calibrated", Boolean, nullable=False),
    Column("least_mse", Double),
    sqlite_with_rowid=False,
)

lip_sync = Table(
    "lip_sync",
    metadata,
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_lip_sync_path"), primary_key=True),
    Column("second", BigInteger, primary_key=True),
    Column("sound_late_ms", Double, nullable=False),
    sqlite_with_rowid=False,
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
    sqlite_with_rowid=False,
)
