"""The durable queue of messages.

Each receiver has its own line, and only the first in a line may be sent. A worker claims it for a limited time, so
that no two send at once, and so that another takes over if that worker dies.
"""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from twintap.history.common_time import now_ms
from twintap.history.schema.outbox import deliveries, messages

KEPT_MESSAGES, KEPT_DAYS = 50_000, 7
LONGEST_WAIT_S = 60.0  # Of a claim, or before another attempt.
_NUMBERING_LOCK = int.from_bytes(b"twtpmsgs")


class Stored(NamedTuple):
    number: int
    body: str


class Delivery(NamedTuple):
    receiver: str
    number: int
    body: str
    attempts: int
    failure: str | None
    wait_s: float


def post(connection: sa.Connection, message_id: str, body: str, receivers: Iterable[str]) -> bool:
    """False if it is there already."""
    if connection.dialect.name == "postgresql":
        # Held until the commit. With a sequence, a lower number could appear after a higher one had been read.
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_NUMBERING_LOCK)))
    if connection.scalar(sa.select(messages.c.number).where(messages.c.id == message_id)) is not None:
        return False
    number = last_number(connection) + 1
    connection.execute(messages.insert().values(number=number, id=message_id, posted_ms=now_ms(connection), body=body))
    if lines := [{"receiver": receiver, "number": number, "attempts": 0, "due_ms": 0} for receiver in receivers]:
        connection.execute(deliveries.insert(), lines)
    return True


def prune(connection: sa.Connection) -> int:
    """Returns how many deliveries were given up. The newest message stays, to keep the count."""
    last = last_number(connection)
    is_old = messages.c.posted_ms < now_ms(connection) - KEPT_DAYS * 86_400_000
    old = sa.select(messages.c.number).where(is_old).order_by(messages.c.posted_ms.desc(), messages.c.number.desc())
    through = min(max(connection.scalar(old.limit(1)) or 0, last - KEPT_MESSAGES), last - 1)
    given_up = connection.execute(deliveries.delete().where(deliveries.c.number <= through)).rowcount
    connection.execute(messages.delete().where(messages.c.number <= through))
    return given_up


def last_number(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(messages.c.number))) or 0


def after(connection: sa.Connection, number: int) -> list[Stored]:
    query = sa.select(messages.c.number, messages.c.body).where(messages.c.number > number).order_by(messages.c.number)
    return [Stored(*row) for row in connection.execute(query)]


def waiting(connection: sa.Connection, receiver: str) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(deliveries.c.receiver == receiver)) or 0


def first(connection: sa.Connection, receiver: str) -> Delivery | None:
    line = deliveries.c
    query = sa.select(line.number, messages.c.body, line.attempts, line.failure, line.due_ms - now_ms(connection))
    query = query.join_from(deliveries, messages).where(line.receiver == receiver).order_by(line.number).limit(1)
    if (row := connection.execute(query).first()) is None:
        return None
    number, body, attempts, failure, wait_ms = row
    is_due = not 0 < wait_ms <= LONGEST_WAIT_S * 1000 + 1000  # Any longer, and the clock has been set back.
    return Delivery(receiver, number, body, attempts, failure, 0.0 if is_due else wait_ms / 1000)


def claim(connection: sa.Connection, delivery: Delivery, for_s: float) -> Delivery | None:
    """None if another worker was quicker."""
    claimed = delivery._replace(attempts=delivery.attempts + 1)
    change = deliveries.update().values(attempts=claimed.attempts, due_ms=now_ms(connection) + round(for_s * 1000))
    return claimed if connection.execute(change.where(_unchanged(delivery))).rowcount else None


def postpone(connection: sa.Connection, claimed: Delivery, failure: str, by_s: float) -> None:
    change = deliveries.update().values(failure=failure, due_ms=now_ms(connection) + round(by_s * 1000))
    connection.execute(change.where(_unchanged(claimed)))


def finish(connection: sa.Connection, delivery: Delivery) -> None:
    connection.execute(deliveries.delete().where(_row_of(delivery)))


def _row_of(delivery: Delivery) -> sa.ColumnElement[bool]:
    return (deliveries.c.receiver == delivery.receiver) & (deliveries.c.number == delivery.number)


def _unchanged(delivery: Delivery) -> sa.ColumnElement[bool]:
    return _row_of(delivery) & (deliveries.c.attempts == delivery.attempts)
