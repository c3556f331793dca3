"""Each second's final grade, with the events laid over the readings, and unavailable time in the style of G.826."""

from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from twintap.history import schema
from twintap.history.archive import Archive
from twintap.history.grades import IMPAIRING, Grade
from twintap.history.sheet import DAY_S, HAS_READINGS, Grades
from twintap.measure.faults import BLINDING

Seconds = NDArray[np.int64]

IN_A_ROW_S = 10  # So many severely errored seconds start unavailable time, and so many others end it.
LOOK_BACK_S = DAY_S  # For whether the path was available as a period began.

_SEVERE_MS = 300  # Of a second, without the programme.
_CHUNK_S = 32 * DAY_S

_end_ms = schema.events.c.start_ms + schema.events.c.duration_s * 1000
_EVENTS = sa.select(schema.events.c.start_ms, _end_ms, schema.events.c.kind.in_(sorted(BLINDING))).where(
    schema.events.c.path_id == sa.bindparam("path"),
    schema.events.c.kind.in_(sorted(BLINDING | IMPAIRING)),
    schema.events.c.start_ms < sa.bindparam("until_ms"),
    _end_ms >= sa.bindparam("since_ms"),
)


@dataclass(frozen=True)
class Runs:
    """Stretches of seconds that are alike."""

    edges: Seconds  # One more than there are runs.
    grades: Grades
    unavailable: NDArray[np.bool_]

    def count(self, which: NDArray[np.bool_]) -> int:
        return int(np.diff(self.edges)[which].sum())

    def between(self, which: NDArray[np.bool_], times: Seconds) -> Seconds:
        """How many seconds of those runs lie between each time and the next."""
        so_far = np.concatenate([[0], np.cumsum(np.diff(self.edges) * which)])
        return np.diff(np.rint(np.interp(times, self.edges, so_far)).astype(np.int64))


def reach(since: int, until: int) -> tuple[int, int]:
    """The time that bears on a period."""
    return since - LOOK_BACK_S, until + IN_A_ROW_S


def runs(archive: Archive, since: int, until: int) -> Runs:
    """Events are laid on as it is read, so one that comes late or is retracted needs nothing mended."""
    first, last = reach(since, until)
    marks = _marks(archive, first, last)
    starts, grades = [], []
    for start in range(first, last, _CHUNK_S):
        end = min(start + _CHUNK_S, last)
        chunk = archive.grades(start, end)
        chunk &= HAS_READINGS - 1
        for grade, begins, ends in marks:
            _mark(chunk, grade, (begins - start).clip(0, end - start), (ends - start).clip(0, end - start))
        changes = np.concatenate([[0], np.flatnonzero(chunk[1:] != chunk[:-1]) + 1])
        starts.append(changes + start)
        grades.append(chunk[changes])
    edges, graded = np.concatenate([*starts, [last]]), np.concatenate(grades)
    return Runs(edges.clip(since, until), graded, _unavailable(edges, graded))


def _marks(archive: Archive, since: int, until: int) -> list[tuple[Grade, Seconds, Seconds]]:
    """The first and the following second of each event's errored time, and of its severely errored time."""
    period = {"path": archive.path["id"], "since_ms": since * 1000, "until_ms": until * 1000}
    events = np.array([tuple(row) for row in archive.connection.execute(_EVENTS, period)], float).reshape(-1, 3)
    start_ms, end_ms, is_blinding = np.rint(events).astype(np.int64).T
    end_ms = np.maximum(end_ms, start_ms + 1)
    severe = (is_blinding == 1) & (end_ms - start_ms >= _SEVERE_MS)
    return [
        (Grade.ERRORED, start_ms // 1000, (end_ms + 999) // 1000),
        (Grade.SEVERE, (start_ms[severe] + _SEVERE_MS - 1) // 1000, (end_ms[severe] - _SEVERE_MS) // 1000 + 1),
    ]


def _mark(grades: Grades, grade: Grade, begins: Seconds, ends: Seconds) -> None:
    is_single = ends - begins == 1  # Slips may come by the thousand.
    grades[begins[is_single]] = np.maximum(grades[begins[is_single]], grade.value)
    is_long = ends - begins > 1
    for begin, end in zip(begins[is_long].tolist(), ends[is_long].tolist(), strict=True):
        np.maximum(grades[begin:end], grade.value, out=grades[begin:end])


def _unavailable(edges: Seconds, grades: Grades) -> NDArray[np.bool_]:
    """Each spell, severe or not, that is long enough decides the state until the next such spell."""
    is_severe = grades == Grade.SEVERE
    is_first = np.concatenate([[True], is_severe[1:] != is_severe[:-1]])
    firsts = np.flatnonzero(is_first)
    decides = np.diff(edges[np.append(firsts, len(grades))]) >= IN_A_ROW_S
    decider = np.maximum.accumulate(np.where(decides, np.arange(len(firsts)), 0))
    is_down = (is_severe[firsts] & decides)[decider]
    return is_down[np.cumsum(is_first) - 1] & (grades != Grade.UNMEASURED)
