"""The workers that share a database, and the sources that each one follows."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Integer, Table, Text

from twintap.history.schema.base import metadata

crew = Table(
    "crew",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("expires_ms", BigInteger, nullable=False),
    Column("standing", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("held", Integer, nullable=False),
)

leases = Table(
    "leases",
    metadata,
    Column("source", Text, primary_key=True),
    Column("worker", Text, ForeignKey("crew.id", name="fk_leases_worker", ondelete="CASCADE"), nullable=False),
    Index("ix_leases_worker", "worker"),
)
