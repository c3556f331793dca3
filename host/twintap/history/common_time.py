"""The database's clock, which is the same for every worker."""

import time

import sqlalchemy as sa


def now_ms(connection: sa.Connection) -> sa.ColumnElement[int]:
    if connection.dialect.name == "sqlite":
        return sa.literal(round(time.time() * 1000), sa.BigInteger)
    return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()) * 1000, sa.BigInteger)
