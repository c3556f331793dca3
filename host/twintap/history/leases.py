"""Leases in PostgreSQL, on the database's clock.

All of a worker's leases last as long as its row in `crew`. They end only when it gives them up, or when another
worker deletes that row after it has expired. A transaction that has passed the fence keeps the row from being deleted.
"""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from twintap.history.common_time import now_ms
from twintap.history.schema import crew, leases

LEASE_S = 5.0

_LEASE_MS = round(LEASE_S * 1000)
_SESSIONS = sa.table("pg_stat_activity", sa.column("pid"), sa.column("application_name"))


class Standing(StrEnum):
    READY = "ready"  # It has heard its links for a while, so others may hand it their sources.
    UNPROVEN = "unproven"
    DEAF = "deaf"  # Its broker has been away for a while.


class Member(NamedTuple):
    id: str
    name: str
    standing: str
    digest: str  # Of the sources that it knows.
    held: int


def join(connection: sa.Connection, member: Member) -> None:
    connection.execute(postgresql.insert(crew).values(**_row(connection, member)).on_conflict_do_nothing())


def renew(connection: sa.Connection, member: Member) -> bool:
    """False if the worker has been struck off."""
    return (
        connection.execute(crew.update().where(crew.c.id == member.id).values(**_row(connection, member))).rowcount == 1
    )


def leave(connection: sa.Connection, worker: str) -> None:
    connection.execute(crew.delete().where(crew.c.id == worker))


def members(connection: sa.Connection) -> dict[Member, float]:
    """Each with the seconds since it last renewed."""
    query = sa.select(*(crew.c[field] for field in Member._fields), now_ms(connection) - crew.c.expires_ms + _LEASE_MS)
    return {Member(*row[:-1]): row[-1] / 1000 for row in connection.execute(query.order_by(crew.c.id))}


def strike_off(connection: sa.Connection, worker: str) -> bool:
    """End an expired worker's leases. If it hangs behind the fence, its session is ended, and a later call succeeds."""
    expired = sa.select(crew.c.id).where(crew.c.id == worker, crew.c.expires_ms < now_ms(connection))
    if connection.execute(crew.delete().where(crew.c.id.in_(expired.with_for_update(skip_locked=True)))).rowcount:
        return True
    hanging = _SESSIONS.c.application_name == _session_name(worker)
    connection.execute(sa.select(sa.func.pg_terminate_backend(_SESSIONS.c.pid)).where(hanging, expired.exists()))
    return False


def owners(connection: sa.Connection) -> dict[str, str]:
    return {row.source: row.worker for row in connection.execute(sa.select(leases))}


def held_by(connection: sa.Connection, worker: str) -> frozenset[str]:
    return frozenset(connection.scalars(sa.select(leases.c.source).where(leases.c.worker == worker)).all())


def claim(connection: sa.Connection, worker: str, sources: Iterable[str]) -> None:
    """Those that are still free. Every worker takes them in the same order, so that no two wait for each other."""
    rows = sa.select(sa.func.unnest(_array(sources)), sa.literal(worker))
    connection.execute(postgresql.insert(leases).from_select(["source", "worker"], rows).on_conflict_do_nothing())


def hand_over(connection: sa.Connection, worker: str, sources: Iterable[str], heir: str | None) -> None:
    """They become free if there is no heir, or if it has gone."""
    ours = (leases.c.worker == worker) & (leases.c.source == sa.any_(_array(sources)))
    connection.execute(leases.update().where(ours, sa.exists().where(crew.c.id == heir)).values(worker=heir))
    connection.execute(leases.delete().where(ours))


def fence(connection: sa.Connection, worker: str) -> frozenset[str]:
    """The worker's sources, which nobody can take from it until this transaction ends."""
    marks = {"application_name": _session_name(worker), "idle_in_transaction_session_timeout": str(_LEASE_MS)}
    connection.execute(sa.select(*(sa.func.set_config(name, value, True) for name, value in marks.items())))
    connection.execute(sa.select(crew.c.id).where(crew.c.id == worker).with_for_update(read=True, key_share=True))
    return held_by(connection, worker)


def _row(connection: sa.Connection, member: Member) -> dict[str, object]:
    return {**member._asdict(), "expires_ms": now_ms(connection) + _LEASE_MS}


def _array(sources: Iterable[str]) -> sa.Cast[list[str]]:
    return sa.cast(sorted(sources), postgresql.ARRAY(sa.Text))  # type: ignore[arg-type]


def _session_name(worker: str) -> str:
    return f"twintap worker {worker}"
