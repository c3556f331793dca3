"""Puts frames in display order, with a stand-in for each one that was lost."""

from collections import deque
from collections.abc import Iterable, Iterator

from twintap.mpeg2.frames import Frame, Run

_MOST_BETWEEN = 16  # B frames in a row.
_MOST_COUNTED = 128  # Frames. A longer step of the temporal reference says more of it than of the stream.
_LONGEST_OUTAGE_S = 60  # A longer step of the timestamps is taken for a new clock.
_TICKS_A_SECOND = 90_000


class Order:
    """A frame's place counts frames in display order. Temporal references give it, and after a loss timestamps do.

    One run is open at a time: its anchor has come, and its B frames are coming.
    """

    def __init__(self) -> None:
        self._anchor: Frame | None = None
        self._anchor_place = self._place_before = 0
        self._between: dict[int, Frame] = {}
        self._is_first_run = True
        self._origin = 0  # The place of temporal reference 0.
        self._stamp: tuple[int, int] | None = None  # The place and the PTS of the latest frame that had one.
        self._doubts_count = False  # Something was lost since that frame.
        self._has_strays = False
        self._spacings: deque[int] = deque(maxlen=8)
        self._fields_shown: deque[int] = deque(maxlen=4)

    def runs(self, frames: Iterable[Frame | None]) -> Iterator[Run]:
        """`frames` are the next from the parser."""
        for frame in frames:
            yield from self._finish() if frame is None else self._add(frame)

    def _add(self, frame: Frame) -> Iterator[Run]:
        self._doubts_count |= frame.follows_damage
        if frame.follows_damage and self._takes_copy(frame):
            return
        place = None if self._anchor is None else self._place(frame)
        if place is None:
            yield from self._finish()
            if frame.kind == "B":
                return
            place, self._is_first_run, self._stamp = frame.temporal_reference, True, None
            self._anchor, self._anchor_place, self._place_before = frame, place, place - _MOST_BETWEEN - 1
        elif frame.kind == "B":
            yield from self._add_between(frame, place)
        else:
            yield from self._open(frame, place)
        self._origin, self._has_strays = place - frame.temporal_reference, frame.strays is not None
        self._fields_shown.append(frame.fields_shown)
        if frame.pts is not None:
            self._stamp, self._doubts_count = (place, frame.pts), False

    def _finish(self) -> Iterator[Run]:
        """B frames that have not come yet are not lost."""
        if self._anchor is not None:
            if self._hides_a_frame():
                yield from self._open(_lost("P", self._anchor), self._anchor_place + 1)
            yield from self._close(self._anchor, max(self._between, default=self._place_before) + 1)
        self._anchor, self._has_strays = None, False

    def _takes_copy(self, frame: Frame) -> bool:
        """Packets that come twice may begin a frame again. Of the two, the less damaged is kept."""
        if self._anchor is None or (frame.group and frame.pts is None):
            return False
        if _is_same(frame, self._anchor):
            self._anchor = _less_damaged(self._anchor, frame)
            return True
        for place, other in self._between.items():
            if _is_same(frame, other):
                self._between[place] = _less_damaged(other, frame)
                return True
        return False

    def _place(self, frame: Frame) -> int | None:
        """None if it does not follow on from what came before."""
        if frame.group and frame.group.broken_link:
            return None
        new_origin = self._anchor_place + 1 + self._hides_a_frame()
        ahead = (self._origin if frame.group is None else new_origin) + frame.temporal_reference - self._anchor_place
        counted = self._anchor_place + _wrapped(ahead, 10)
        if self._doubts_count or not self._fits(frame, counted, _MOST_BETWEEN + 1):
            timed = self._timed_place(frame)
            if timed is not None and self._fits(frame, timed, round(_LONGEST_OUTAGE_S * frame.sequence.frame_rate)):
                return timed
        if frame.sequence.low_delay and frame.kind != "B" and not frame.follows_damage:
            return self._anchor_place + 1  # Such an encoder may skip frames.
        if self._fits(frame, counted, _MOST_COUNTED if frame.follows_damage or not frame.group else _MOST_BETWEEN + 1):
            return counted
        if frame.temporal_reference <= (_MOST_COUNTED if frame.follows_damage else _MOST_BETWEEN):
            frame.damaged_headers += 1  # The count began again, so a group's header is missing.
            return self._anchor_place + 1 + frame.temporal_reference
        return None

    def _timed_place(self, frame: Frame) -> int | None:
        if self._stamp is None or frame.pts is None:
            return None
        place, pts = self._stamp
        frames = _wrapped(frame.pts - pts, 33) / _TICKS_A_SECOND * float(frame.sequence.frame_rate)
        return place + round(frames * 2 * len(self._fields_shown) / sum(self._fields_shown))

    def _fits(self, frame: Frame, place: int, reach: int) -> bool:
        if frame.kind != "B" or place > self._anchor_place:
            return 0 < place - self._anchor_place <= reach
        is_free = place < self._anchor_place or (self._anchor is not None and self._anchor.table is None)
        return is_free and place > max(self._between, default=self._place_before) and len(self._between) < _MOST_BETWEEN

    def _hides_a_frame(self) -> bool:
        """Stray slices came, and there is no gap in this run for their frame."""
        return self._has_strays and max(self._between, default=self._place_before) + 1 >= self._anchor_place

    def _add_between(self, frame: Frame, place: int) -> Iterator[Run]:
        """One that is shown after the anchor leans on a later anchor, which was lost. That follows the last of them."""
        if place > self._anchor_place:
            yield from self._open(_lost("P", frame), place + 1)
        self._anchor_place = max(self._anchor_place, place + 1)
        self._between[place] = frame

    def _open(self, anchor: Frame, place: int) -> Iterator[Run]:
        if self._anchor is not None:
            yield from self._close(self._anchor, self._anchor_place)
        self._place_before, self._anchor, self._anchor_place = self._anchor_place, anchor, place

    def _close(self, anchor: Frame, end: int) -> Iterator[Run]:
        """The frames that are due before `end` are given, or are lost."""
        arrived, self._between = self._between, {}
        start, first_arrived = self._place_before + 1, min(arrived, default=end)
        if self._is_first_run:  # Unless the group is closed, its first B frames lean on one from before the capture.
            is_closed = anchor.group is not None and anchor.group.closed
            start, self._is_first_run = first_arrived if is_closed else end, False
        elif anchor.table is not None and len(arrived) == self._anchor_place - start:
            self._spacings.append(len(arrived) + 1)
        for place in self._lost_anchors(anchor, start, first_arrived) if start < first_arrived else ():
            between = [_lost("B", anchor) for _ in range(start, place)]
            yield Run(between, _lost(self._lost_anchor_kind(start, place), anchor))
            start = place + 1
        if anchor.table is None:
            anchor.kind = self._lost_anchor_kind(start, self._anchor_place)
        yield Run([arrived.get(place) or _lost("B", anchor) for place in range(start, end)], anchor)

    def _lost_anchors(self, anchor: Frame, start: int, end: int) -> list[int]:
        """Their places in a gap, counted back from the anchor at the spacing that the stream has had."""
        spacing = max(self._spacings, default=3 if end < self._anchor_place else 1)
        begins_group = anchor.group is not None and anchor.temporal_reference == 0
        last = self._anchor_place - (1 if begins_group else spacing)
        return [place for place in range(last, start - 1, -spacing) if place < end][::-1]

    def _lost_anchor_kind(self, start: int, place: int) -> str:
        return "I" if start <= self._origin <= place else "P"


def _lost(kind: str, near: Frame) -> Frame:
    return Frame(near.sequence, kind, offset=near.offset, is_faulty=True)


def _is_same(frame: Frame, other: Frame) -> bool:
    first, second = ((it.kind, it.temporal_reference, it.pts) for it in (frame, other))
    return first == second and other.table is not None


def _less_damaged(first: Frame, second: Frame) -> Frame:
    return first if first.damaged_slices <= second.damaged_slices else second


def _wrapped(difference: int, bits: int) -> int:
    half = 1 << bits - 1
    return (difference + half) % (2 * half) - half
