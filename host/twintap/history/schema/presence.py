"""What each running monitor sees at present."""

from sqlalchemy import BigInteger, Column, Integer, LargeBinary, Table, Text

from twintap.history.schema.base import metadata

presence = Table(
    "presence",
    metadata,
    Column("id", Text, primary_key=True),
    Column("worker", Text, nullable=False),
    Column("started_ms", BigInteger, nullable=False),
    Column("updated_ms", BigInteger, nullable=False),
    Column("format", Integer, nullable=False),
    Column("state", LargeBinary, nullable=False),
)
