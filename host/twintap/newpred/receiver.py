"""The end that decodes, conceals and replies. It has no I/O and no clock."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, TypeVar

from twintap.newpred.protocol import Frame, Mode, Reply, Scheme, Switch, Terms

Picture = TypeVar("Picture")

Decode = Callable[[bytes, Picture | None], Picture]  # From a frame's data and its reference.


class Fate(StrEnum):
    GOOD = "good"  # The very picture that the encoder has.
    DAMAGED = "damaged"  # Decoded from a damaged picture.
    LOST = "lost"  # The last picture stays on the screen,
    NO_REFERENCE = "no_reference"  # as it does when the frame came but its reference is not in the buffer.


@dataclass(frozen=True)
class Reception(Generic[Picture]):
    fate: Fate
    shown: Picture | None  # None until a key frame has come.
    reply: Reply


class Receiver(Generic[Picture]):
    """Its buffer holds good pictures, and perhaps the last damaged one, from which the next frame may be decoded."""

    def __init__(self, terms: Terms, decode: Decode[Picture]) -> None:
        self.pictures: dict[int, Picture] = {}  # By number, the oldest first.
        self._terms, self._decode = terms, decode
        self._switch = Switch(terms.n, terms.m)
        self._modes = deque([terms.first_mode] * terms.delay, terms.delay)  # Of the frames that are to come.
        self._next = 0
        self._shown: Picture | None = None
        self._newest_good: int | None = None
        self._damaged: int | None = None
        self._in_use: int | None = None

    def receive(self, frame: Frame | None) -> Reception[Picture]:
        """Once for each frame, in order, with None for one that did not come whole."""
        number, fate = self._next, self._fate(frame)
        if frame and frame.number != number:
            raise ValueError(f"frame {number} is due, not {frame.number}")
        if frame and fate is not Fate.NO_REFERENCE:
            reference = None if frame.reference is None else self.pictures[frame.reference]
            self._shown = self._decode(frame.data, reference)
            self._in_use = number if frame.reference is None else frame.reference
        if fate is Fate.GOOD:
            self._newest_good = number
        wanted = None
        if self._terms.scheme is Scheme.RECEIVER:
            self._modes.append(wanted := self._switch.count(fate is Fate.GOOD))
        self._store(number, fate)
        self._next += 1
        return Reception(fate, self._shown, Reply(number, self._newest_good, wanted))

    def _fate(self, frame: Frame | None) -> Fate:
        if frame is None:
            return Fate.LOST
        if frame.reference is None:
            return Fate.GOOD
        if frame.reference not in self.pictures:
            return Fate.NO_REFERENCE
        return Fate.DAMAGED if frame.reference == self._damaged else Fate.GOOD

    def _store(self, number: int, fate: Fate) -> None:
        if self._damaged is not None:
            del self.pictures[self._damaged]
            self._damaged = None
        # The paper's policy: in ACK mode nothing refers to a damaged picture, so it is not worth a good one's place.
        # It is the next frame's mode that counts. A receiver that does not lead knows only the first mode.
        keeps_damage = self._modes[0] is Mode.NACK
        if self._shown is None or fate is Fate.NO_REFERENCE or not (fate is Fate.GOOD or keeps_damage):
            return
        self.pictures[number] = self._shown
        self._damaged = None if fate is Fate.GOOD else number
        if len(self.pictures) > self._terms.buffer:
            del self.pictures[self._least_needed(fate)]

    def _least_needed(self, fate: Fate) -> int:
        """The oldest, but for the reference in use: the sender stays on that for as long as replies are lost.

        A buffer that holds only one round trip cannot afford this care, and gives that place to a good picture.
        """
        is_spared = fate is not Fate.GOOD or self._terms.buffer > self._terms.delay
        return next(each for each in self.pictures if not (is_spared and each == self._in_use))
