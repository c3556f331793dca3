"""A probe that plays a tape round and round, at a hundredth of a real probe's cost."""

import math
import secrets
from collections import deque
from collections.abc import Iterator, Mapping
from copy import copy
from typing import Generic, TypeVar

import numpy as np

from twintap.bench.tape import START_S, Tape
from twintap_probe.core.limits import PACKET_INTERVAL_S, SAMPLE_RATE, SEGMENT, SEGMENT_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.link import HAS_PICTURE, HAS_SOUND, Challenge, Health, Hello
from twintap_probe.core.messages.loudness import BLOCK, BLOCKS_AT_ONCE, Loudness
from twintap_probe.core.messages.picture import FRAME_STATISTICS, Frames, Profile, Survey
from twintap_probe.core.messages.sound import Peaks, Segment, Steering
from twintap_probe.core.packet import NO_KEY
from twintap_probe.core.session import Session
from twintap_probe.picture.sketch import fold

Item = TypeVar("Item")

_HELLO_EVERY = 10  # Packets.
_SURVEY_LASTS_S = 1.5
_MOST_AT_ONCE_S = 0.5


class _Loop(Generic[Item]):
    """One kind of feature, numbered on for ever."""

    def __init__(self, items: Mapping[int, Item], period: float, start: float, loop_s: float) -> None:
        self.period = period
        self._items = items
        self._first, self._length = round(START_S / period), round(loop_s / period)
        self._next = math.ceil(start / period)

    def on_tape(self, number: int) -> int:
        return self._first + (number - self._first) % self._length

    def take(self, until: float, at_least: int = 1) -> tuple[int, list[Item]]:
        """The number of the first that is due, and all up to any that the tape lacks."""
        stop = math.floor(until / self.period)
        first = max(self._next, stop - at_least - math.ceil(_MOST_AT_ONCE_S / self.period))
        if stop - first < at_least:
            return first, []
        items: list[Item] = []
        for number in range(first, stop):
            self._next = number + 1
            if (item := self._items.get(self.on_tape(number))) is None:
                break
            items.append(item)
        return first, items


class TapedProbe:
    """It answers challenges and surveys. An Rx's sound is already in place, and is sent once the host steers it."""

    def __init__(
        self, name: str, tape: Tape, key: bytes = NO_KEY, started_at: float = 0.0, place_s: float = 0.0
    ) -> None:
        """At `started_at` it is `place_s` into the tape. So an Rx's delay is how much later than its Tx it starts."""
        self.name = name
        self.place_s = place_s
        self.session = Session(name, key, boot=secrets.randbits(32))
        self.due_at = started_at + PACKET_INTERVAL_S
        self._tape = tape
        self._clock_offset = (start := START_S + place_s) - started_at
        self._frames = _Loop(tape.frames, tape.form.rate[1] / tape.form.rate[0], start, tape.loop_s)
        self._peaks = _Loop(tape.peaks, SEGMENT_S, start, tape.loop_s)
        self._segments = _Loop(tape.segments, SEGMENT_S, start, tape.loop_s)
        self._loudness = _Loop(tape.loudness, BLOCK / SAMPLE_RATE, start, tape.loop_s)
        self._packets = 0
        self._is_in_place = not tape.hold_s
        self._surveyed_until = -math.inf
        self._asked: list[int] = []
        self._profiles: deque[tuple[int, list[Profile]]] = deque()

    def poll(self, now: float) -> list[bytes]:
        if now < self.due_at:
            return []
        self.due_at += PACKET_INTERVAL_S * (1 + (now - self.due_at) // PACKET_INTERVAL_S)
        clock = now + self._clock_offset
        messages = [*self._greeting(clock), *self._picture(clock), *self._sound(clock)]
        self._packets += 1
        return self.session.send(messages, round(clock * 1e6))

    def receive(self, data: bytes, now: float) -> list[bytes]:
        answers, clock = [], now + self._clock_offset
        for message in self.session.receive(data):
            if isinstance(message, Challenge):
                answers = self.session.send([message], round(clock * 1e6))
            elif isinstance(message, Steering):
                self._is_in_place = True
            elif isinstance(message, Survey):
                self._survey(message.ticks, clock)
        return answers

    def _survey(self, ticks: list[int], clock: float) -> None:
        self._profiles = deque(waiting for waiting in self._profiles if waiting[0] in ticks)
        for tick in ticks:
            if tick not in self._asked:
                self._profiles += [(tick, part) for part in self._tape.profiles.get(self._frames.on_tape(tick), [])]
        self._asked, self._surveyed_until = ticks, clock + _SURVEY_LASTS_S

    def _greeting(self, clock: float) -> Iterator[Message]:
        if self._packets % _HELLO_EVERY == 0:
            yield Hello(HAS_PICTURE | HAS_SOUND, self.name)
            health = Health()
            health.uptime_us = round(clock * 1e6)
            yield health

    def _picture(self, clock: float) -> Iterator[Message]:
        tick, frames = self._frames.take(clock)
        if not frames:
            return
        form, records = copy(self._tape.form), b"".join(record for _, record, _ in frames)
        colour, _, texture = frames[0]
        form.is_profiled = clock < self._surveyed_until
        if self._profiles:
            asked, pieces = self._profiles.popleft()
            yield from (Profile(asked, piece.axis, piece.first, piece.level, piece.codes) for piece in pieces)
            form.buckets //= 2
            statistics, buckets = np.hsplit(
                np.frombuffer(records, np.uint8).reshape(len(frames), -1), [FRAME_STATISTICS]
            )
            records = np.hstack([statistics, fold(buckets, form.buckets)]).tobytes()
        yield Frames(form, tick, tick, round(tick * self._frames.period * 1e6), colour, records, texture)

    def _sound(self, clock: float) -> Iterator[Message]:
        first, words = self._peaks.take(clock)
        if words:
            yield Peaks(first, round(first * SEGMENT_S * 1e6), b"".join(words))
        first, segments = self._segments.take(clock - self._tape.hold_s)
        for number, taped in enumerate(segments if self._is_in_place else [], first):
            start = (taped.start + (number - taped.segment) * SEGMENT * Segment.START_STEPS) % 2**32
            yield Segment(number, start, taped.revision, taped.sketch, taped.terms)
        first, levels = self._loudness.take(clock, BLOCKS_AT_ONCE)
        if levels:
            yield Loudness(first, b"".join(levels))
