"""The stored times of maintenance."""

import sqlalchemy as sa

from twintap.alarms import Window
from twintap.history import schema
from twintap.history.upsert import upsert


def save(connection: sa.Connection, window: Window) -> None:
    row = {"made_by" if name == "by" else name: value for name, value in vars(window).items()}
    upsert(connection, schema.maintenance, [row])


def windows(connection: sa.Connection, now: float) -> list[Window]:
    """Those that are open or still to come, soonest first."""
    table = schema.maintenance
    is_ahead = sa.and_(table.c.end_ms > round(now * 1000), table.c.end_ms > table.c.start_ms)
    return [Window(*row) for row in connection.execute(sa.select(table).where(is_ahead).order_by("start_ms", "id"))]
