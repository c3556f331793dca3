"""Each running monitor leaves its present state in the database, so that any other can show it.

Ages are taken on the database's clock, so they hold even if the workers' clocks differ.
"""

import json
import zlib
from typing import Any, NamedTuple

import sqlalchemy as sa

from twintap.history.common_time import now_ms
from twintap.history.schema import presence
from twintap.history.upsert import insert

FORMAT = 1  # Of the state: JSON, compressed with zlib. Workers of two releases may meet during an upgrade.
REMEMBERED_S = 900  # A worker that died and has no successor of its name is shown for so long.


class Present(NamedTuple):
    id: str
    worker: str
    age_s: float
    state: dict[str, Any] | None = None


def publish(connection: sa.Connection, present: Present, running_s: float) -> None:
    now = now_ms(connection)
    state = zlib.compress(json.dumps(present.state, separators=(",", ":")).encode(), 1)
    latest = {"updated_ms": now - round(present.age_s * 1000), "state": state}
    first = {"id": present.id, "worker": present.worker, "started_ms": now - round(running_s * 1000), "format": FORMAT}
    statement = insert(connection, presence).values(first | latest)
    updated = {name: statement.excluded[name] for name in latest}
    connection.execute(statement.on_conflict_do_update(index_elements=presence.primary_key, set_=updated))


def withdraw(connection: sa.Connection, own_id: str) -> None:
    connection.execute(sa.delete(presence).where(presence.c.id == own_id))


def forget_the_dead(connection: sa.Connection) -> None:
    """Those that were succeeded, and those that have long been gone."""
    later = presence.alias()
    is_succeeded = sa.exists().where(
        later.c.worker == presence.c.worker, later.c.id != presence.c.id, later.c.started_ms > presence.c.updated_ms
    )
    is_old = presence.c.updated_ms < now_ms(connection) - REMEMBERED_S * 1000
    connection.execute(sa.delete(presence).where(is_succeeded | is_old))


def listed(connection: sa.Connection, other_than: str = "", with_states: bool = True) -> list[Present]:
    state = presence.c.state if with_states else sa.null()
    columns = (presence.c.id, presence.c.worker, now_ms(connection) - presence.c.updated_ms, state)
    rows = connection.execute(sa.select(*columns).where(presence.c.id != other_than, presence.c.format == FORMAT))
    # An update from the future, as after a step of the clock, is no fresher than one from the past.
    return [
        Present(key, name, abs(ms) / 1000, data and json.loads(zlib.decompress(data))) for key, name, ms, data in rows
    ]
