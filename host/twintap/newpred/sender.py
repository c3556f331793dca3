"""The end that chooses each frame's reference. It has no I/O and no clock."""

from collections.abc import Callable
from typing import Generic, TypeVar

from twintap.newpred.protocol import Frame, Mode, Reply, Scheme, Switch, Terms

Picture = TypeVar("Picture")

# From a picture and its reference, or None for a key frame, to the coded data and what a decoder will make of it.
Encode = Callable[[Picture, Picture | None], tuple[bytes, Picture]]


class Sender(Generic[Picture]):
    def __init__(self, terms: Terms, encode: Encode[Picture]) -> None:
        self.mode = terms.first_mode
        self.pictures: dict[int, Picture] = {}  # By number, the oldest first.
        self._terms, self._encode = terms, encode
        self._switch = Switch(terms.n, terms.m)
        self._next = 0
        self._heard = -1
        self._confirmed: int | None = None
        self._run_start = 0  # From this frame on, each has referred to the one before.
        self._is_run_broken = False

    def hear(self, reply: Reply) -> None:
        if self._terms.scheme is Scheme.NONE or not self._heard < reply.number < self._next:
            return
        self._heard, self._confirmed = reply.number, reply.newest_good
        # A NACK from before the run is already answered. To answer it again would only cost bits.
        self._is_run_broken |= not reply.is_ack and reply.number >= self._run_start
        if self._terms.scheme is Scheme.SENDER:
            self.mode = self._switch.count(reply.is_ack)
        elif self._terms.scheme is Scheme.RECEIVER:
            self.mode = reply.wanted or self.mode

    def send(self, source: Picture) -> Frame:
        number, reference = self._next, self._reference()
        data, self.pictures[number] = self._encode(source, None if reference is None else self.pictures[reference])
        if reference != number - 1:
            self._run_start = number
        self._is_run_broken = False
        if len(self.pictures) > self._terms.buffer + 1:
            del self.pictures[next(each for each in self.pictures if each != self._safe())]
        self._next += 1
        return Frame(number, reference, data)

    def _reference(self) -> int | None:
        if not self.pictures:
            return None
        if self.mode is Mode.NACK and not self._is_run_broken:
            return self._next - 1
        if self._terms.scheme is Scheme.INTRA:
            return None
        return self._safe() if self._safe() in self.pictures else None

    def _safe(self) -> int | None:
        """Until the first reply, ACK mode takes the first key frame on trust. Else it would send nothing but those."""
        return 0 if self._heard < 0 else self._confirmed
