"""What is told to the outside, and who is yet to get it."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Integer, Table, Text, UniqueConstraint

from twintap.history.schema.base import metadata

messages = Table(
    "messages",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),  # In the order of their commits.
    Column("id", Text, nullable=False),
    Column("posted_ms", BigInteger, nullable=False),
    Column("body", Text, nullable=False),
    UniqueConstraint("id", name="uq_messages_id"),
    Index("ix_messages_posted", "posted_ms"),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("receiver", Text, primary_key=True),
    Column("number", BigInteger, ForeignKey("messages.number", name="fk_deliveries_message"), primary_key=True),
    Column("attempts", Integer, nullable=False),
    Column("due_ms", BigInteger, nullable=False),  # Until then, a worker is at it or it waits to be tried again.
    Column("failure", Text),
    Index("ix_deliveries_number", "number"),
)
