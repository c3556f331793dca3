"""What happened to the packets of monitored streams."""

from sqlalchemy import BigInteger, Column, Double, ForeignKey, Integer, Table, Text

from twintap.history.schema.base import metadata

stream_seconds = Table(
    "stream_seconds",
    metadata,
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_stream_seconds_path"), primary_key=True),
    Column("span_s", Integer, primary_key=True),  # A second, or the sums of a minute or an hour.
    Column("second", BigInteger, primary_key=True),
    Column("measured_s", Integer, nullable=False),
    Column("packets", BigInteger, nullable=False),
    Column("lost_packets", BigInteger, nullable=False),
    Column("priority_1", BigInteger, nullable=False),
    Column("priority_2", BigInteger, nullable=False),
    Column("delay_factor_ms", Double),  # The worst.
    sqlite_with_rowid=False,
)

carriers = Table(
    "carriers",
    metadata,
    Column("tx", Text, primary_key=True),  # Of a path of probes.
    Column("rx", Text, primary_key=True),
    Column("path_id", Integer, ForeignKey("paths.id", name="fk_carriers_path"), nullable=False),  # The programme's.
)
