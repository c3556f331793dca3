"""When paths had no readings, for as many as a worker takes over at once."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, recent, schema
from twintap.history.sheet import HAS_READINGS, HOUR_S
from twintap.measure.peer import OUTAGE_S, Span

_PATHS_AT_ONCE = 1_000

_readings, _hours = schema.readings.c, schema.hours.c
_WAITING = (
    sa.select(_readings.path_id, sa.func.aggregate_strings(sa.cast(_readings.second, sa.Text), " "))
    .where(recent.within(schema.readings))
    .group_by(_readings.path_id)
)
_PACKED = sa.select(_hours.path_id, _hours.second, _hours.grades).where(
    _hours.path_id.in_(sa.bindparam("ids", expanding=True)),
    _hours.second >= sa.bindparam("since"),
    _hours.second < sa.bindparam("until"),
)


def unstored(connection: sa.Connection, path_ids: Sequence[int], since: int, until: int) -> dict[int, list[Span]]:
    """Each runs from the last second before it to the first after it. The first and the last are endless."""
    first, found = since - since % HOUR_S, {}
    for start in range(0, len(path_ids), _PATHS_AT_ONCE):
        ids = path_ids[start : start + _PATHS_AT_ONCE]
        is_stored = {path_id: np.zeros(until - first + HOUR_S, bool) for path_id in ids}
        wanted = {"ids": ids, "since": first, "until": until}
        for path_id, seconds in connection.execute(_WAITING, wanted):
            is_stored[path_id][np.array(seconds.split(), int) - first] = True
        for path_id, hour, grades in connection.execute(_PACKED, wanted):
            is_stored[path_id][hour - first :][:HOUR_S] |= (
                np.frombuffer(codec.inflate(grades), np.uint8) >= HAS_READINGS
            )
        for path_id, flags in is_stored.items():
            edges = np.concatenate([[-np.inf], np.flatnonzero(flags[since - first : until - first]) + since, [np.inf]])
            gaps = np.flatnonzero(np.diff(edges) > OUTAGE_S + 0.5)
            found[path_id] = list(zip(edges[gaps].tolist(), edges[gaps + 1].tolist(), strict=True))
    return found
