"""Each second's final grade, with the events laid over the readings, and unavailable time in the style of G.826."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from twintap.history import schema
from twintap.history.archive import Archive
from twintap.history.database import plain_rows
from twintap.history.grades import IMPAIRING, Grade
from twintap.history.sheet import DAY_S, HAS_READINGS, Grades
from twintap.measure.faults import BLINDING

Seconds = NDArray[np.int64]

IN_A_ROW_S = 10  # So many severely errored seconds start unavailable time, and so many others end it.
LOOK_BACK_S = DAY_S  # For whether the path was available as a period began.

_SEVERE_MS = 300  # Of a second, without the programme.
_CHUNK_S = 32 * DAY_S
_NOTHING = np.array([Grade.UNMEASURED], np.uint8)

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
        return int(self._lengths @ which)

    def between(self, which: NDArray[np.bool_], times: Seconds) -> Seconds:
        """How many seconds of those runs lie between each time and the next."""
        so_far = np.concatenate([[0], np.cumsum(self._lengths * which)])
        run = np.searchsorted(self.edges, times, side="right").clip(1, len(which)) - 1
        return np.diff(so_far[run] + (times - self.edges[run]) * which[run])

    def part(self, since: int, until: int) -> "Runs":
        first, last = np.searchsorted(self.edges, since, side="right") - 1, np.searchsorted(self.edges, until)
        return Runs(
            self.edges[first : last + 1].clip(since, until), self.grades[first:last], self.unavailable[first:last]
        )

    @cached_property
    def _lengths(self) -> Seconds:
        return np.diff(self.edges)


def reach(since: int, until: int) -> tuple[int, int]:
    """The time that bears on a period."""
    return since - LOOK_BACK_S, until + IN_A_ROW_S


def runs(archive: Archive, since: int, until: int) -> Runs:
    """Events are laid on as it is read, so one that comes late or is retracted needs nothing mended."""
    first, last = reach(since, until)
    marks = _marks(archive, first, last)
    # Only the time that has anything is spelt out by the second. The rest is a run at each end.
    spans = [archive.narrowed(first, last), *((begins.min(), ends.max()) for _, begins, ends in marks if begins.size)]
    ends_of_spans = [int(end) for span in spans if span[0] < span[1] for end in span] or [first]
    lowest, highest = max(first, min(ends_of_spans)), min(last, max(ends_of_spans))
    starts, grades = [np.array([first])], [_NOTHING]
    for start in range(lowest, highest, _CHUNK_S):
        end = min(start + _CHUNK_S, highest)
        chunk = archive.grades(start, end)
        chunk &= HAS_READINGS - 1
        for grade, begins, ends in marks:
            _mark(chunk, grade, (begins - start).clip(0, end - start), (ends - start).clip(0, end - start))
        changes = np.concatenate([[0], np.flatnonzero(chunk[1:] != chunk[:-1]) + 1])
        starts.append(changes + start)
        grades.append(chunk[changes])
    edges, graded = np.concatenate([*starts, [highest, last]]), np.concatenate([*grades, _NOTHING])
    return Runs(edges, graded, _unavailable(edges, graded)).part(since, until)


def _marks(archive: Archive, since: int, until: int) -> list[tuple[Grade, Seconds, Seconds]]:
    """The first and the following second of each event's errored time, and of its severely errored time."""
    period = {"path": archive.path["id"], "since_ms": since * 1000, "until_ms": until * 1000}
    events = np.array(plain_rows(archive.connection, _EVENTS, period), float).reshape(-1, 3)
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
