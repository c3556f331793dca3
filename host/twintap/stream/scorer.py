"""One programme's video through the MPEG-2 analyser."""

import math
from collections import deque
from typing import NamedTuple

from twintap.mpeg2.analyser import Analyser
from twintap.mpeg2.results import Picture
from twintap.transport.limits import OUTAGE_S
from twintap.transport.pes import PTS_HZ, PTS_WRAP, Piece

_MOST_MARKS = 4096  # While no picture comes out, the oldest give way.
_SEQUENCE_START = b"\0\0\1\xb3"


class Scored(NamedTuple):
    programme: int | None  # None in an elementary stream.
    picture: Picture
    arrived: float  # On the clock of the packets; NaN if there is none.
    lost_packets: int


class Scorer:
    """Pictures come out late and in another order, so their offsets pair them with what happened to their packets."""

    def __init__(self, programme: int | None, method: str) -> None:
        self.analyser = Analyser(method)
        self._programme = programme
        self._fed = 0
        self._pts: int | None = None
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=_MOST_MARKS)  # Where each piece ends, and when it came.
        self._losses: deque[tuple[int, int]] = deque(maxlen=_MOST_MARKS)

    def feed(self, piece: Piece, now: float = math.nan) -> list[Scored]:
        pictures = []
        if piece.data or piece.losses:
            joins = self._joins(piece)
            losses = [loss for loss in piece.losses if loss[0] not in joins]
            self._losses.extend((self._fed + offset, packets) for offset, packets in losses)
            self._fed += len(piece.data)
            self._arrivals.append((self._fed, now))
            pictures = self.analyser.feed(piece.data, [offset for offset, _ in losses], piece.stamps)
        if piece.is_last:
            pictures = pictures + self.analyser.finish()
        return [Scored(self._programme, it, self._arrival(it), self._lost_in(it)) for it in pictures]

    def _joins(self, piece: Piece) -> set[int]:
        """Where another recording begins. Its counters break, but a long loss would not end just at a sequence."""
        joins = set()
        for offset, pts in piece.stamps:
            leap_s = 0 if self._pts is None else ((pts - self._pts + PTS_WRAP // 2) % PTS_WRAP - PTS_WRAP // 2) / PTS_HZ
            if abs(leap_s) > OUTAGE_S and piece.data.startswith(_SEQUENCE_START, offset):
                joins.add(offset)
            self._pts = pts
        return joins

    def _arrival(self, picture: Picture) -> float:
        while len(self._arrivals) > 1 and self._arrivals[0][0] < picture.offset:
            self._arrivals.popleft()
        return self._arrivals[0][1]

    def _lost_in(self, picture: Picture) -> int:
        lost = 0
        while self._losses and self._losses[0][0] <= picture.offset + picture.size:
            lost += self._losses.popleft()[1]
        return lost
