"""What waits to be written, and the one transaction that writes it."""

import logging
from collections import deque
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sqlalchemy as sa

from twintap.history import packing, recent, schema
from twintap.history.database import cause_of
from twintap.history.gathering import Batch, EventKey, Row
from twintap.history.upsert import insert, upsert

log = logging.getLogger(__name__)

Write = Callable[[sa.Connection], object]

MOST_WAITING_ROWS = 400_000  # About 100 MB. Past this the oldest readings give way.
_MOST_SHEDDABLE_WRITES = 3_600
_ROWS_AT_ONCE, _BATCHES_AT_ONCE = 20_000, 100  # So that a backlog makes no transaction long.
_SAME_EVENT_MS = 250


class Queued(NamedTuple):
    number: int  # Counts up through a run.
    write: Write
    path_id: int | None
    may_shed: bool


@dataclass
class Waiting:
    run: str  # Names this run of the monitor in the database.
    batches: deque[Batch] = field(default_factory=deque)
    events: dict[EventKey, Row | None] = field(default_factory=dict)
    recovered_events: dict[EventKey, Row | None] = field(default_factory=dict)
    writes: list[Queued] = field(default_factory=list)
    shed_rows: int = 0

    def write(self, connection: sa.Connection, owned: Container[int] | None, now: int) -> int:
        """Returns how many batches went in. It may be repeated, whether or not it was committed."""
        self._run_writes(connection, owned, now)
        events, recovered = (
            {key: row for key, row in them.items() if owned is None or key[0] in owned}
            for them in (self.events, self.recovered_events)
        )
        _write_events(connection, events, _set_events)
        _write_events(connection, recovered, _fill_events)
        count = rows = 0
        for batch in self.batches:
            _write_batch(connection, batch, owned)
            count, rows = count + 1, rows + len(batch)
            if rows > _ROWS_AT_ONCE or count == _BATCHES_AT_ONCE:
                break
        return count

    def forget(self, batches: int) -> None:
        """After a commit."""
        self.writes, self.events, self.recovered_events = [], {}, {}
        for _ in range(batches):
            self.batches.popleft()

    def shed(self) -> None:
        """The oldest readings, down to the limit. A withdrawal is never shed, or wrong readings would stand."""
        self.batches = deque(batch for batch in self.batches if batch.withdrawals or len(batch))
        if len(sheddable := [it.number for it in self.writes if it.may_shed]) > _MOST_SHEDDABLE_WRITES:
            first = sheddable[-_MOST_SHEDDABLE_WRITES]
            self.writes = [it for it in self.writes if it.number >= first or not it.may_shed]
        excess = sum(map(len, self.batches)) - MOST_WAITING_ROWS
        while excess > 0:
            oldest = self.batches.popleft()
            excess, self.shed_rows = excess - len(oldest), self.shed_rows + len(oldest)
            if not self.batches:
                self.batches.append(Batch())
            self.batches[0].withdrawals[:0] = oldest.withdrawals

    def _run_writes(self, connection: sa.Connection, owned: Container[int] | None, now: int) -> None:
        """Each exactly once: the run's row tells how far a commit got that was never confirmed."""
        runs = schema.runs
        seen = insert(connection, runs).values(id=self.run, second=now, written=0)
        seen = seen.on_conflict_do_update(index_elements=[runs.c.id], set_={"second": now})
        committed = connection.execute(seen.returning(runs.c.written)).scalar_one()
        due = [it for it in self.writes if it.number > committed]
        if not (writes := [it.write for it in due if owned is None or it.path_id is None or it.path_id in owned]):
            return
        try:
            with connection.begin_nested():
                for write in writes:
                    write(connection)
        except _MISTAKES:
            for write in writes:
                _run_alone(connection, write)
        connection.execute(sa.update(runs).where(runs.c.id == self.run).values(written=due[-1].number))


_MISTAKES = sa.exc.IntegrityError, sa.exc.DataError  # No retry can mend these, and they must not hold up the rest.


def _run_alone(connection: sa.Connection, write: Write) -> None:
    try:
        with connection.begin_nested():
            write(connection)
    except _MISTAKES as error:
        log.error("The database refused a record, which is left out: %s.", cause_of(error))


def _write_batch(connection: sa.Connection, batch: Batch, owned: Container[int] | None) -> None:
    for withdrawal in batch.withdrawals:
        if owned is None or withdrawal.path_id in owned:
            recent.withdraw(connection, withdrawal)
            packing.withdraw(connection, withdrawal)
    for table, rows in batch.rows.items():
        recent.UPSERTS[table].write(connection, rows if owned is None else [row for row in rows if row[1] in owned])


def _write_events(
    connection: sa.Connection,
    events: dict[EventKey, Row | None],
    put: Callable[[sa.Connection, list[dict[str, Any]]], None],
) -> None:
    names = schema.events.c.keys()
    if retracted := [dict(zip(names, key, strict=False)) for key, row in events.items() if row is None]:
        is_named = (column == sa.bindparam(column.name) for column in schema.events.primary_key)
        connection.execute(sa.delete(schema.events).where(*is_named), retracted)
    if rows := [dict(zip(names, key + row, strict=True)) for key, row in events.items() if row]:
        put(connection, rows)


def _set_events(connection: sa.Connection, rows: list[dict[str, Any]]) -> None:
    upsert(connection, schema.events, rows)


def _fill_events(connection: sa.Connection, rows: list[dict[str, Any]]) -> None:
    """Unless one of the kind is stored that covers its middle."""
    old = schema.events.c
    new = {column.name: sa.bindparam(column.name, type_=column.type) for column in old}
    middle_ms = new["start_ms"] + new["duration_s"] * 500
    is_stored = sa.exists().where(
        old.path_id == new["path_id"],
        old.kind == new["kind"],
        old.start_ms < middle_ms + _SAME_EVENT_MS,
        old.start_ms + old.duration_s * 1000 > middle_ms - _SAME_EVENT_MS,
    )
    fill = insert(connection, schema.events).from_select(list(new), sa.select(*new.values()).where(~is_stored))
    connection.execute(fill.on_conflict_do_nothing(), rows)
