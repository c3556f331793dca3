"""Two free-running clocks, with a frame synchronizer and an analogue sound path between them.

Times are true seconds since the chain began.
"""

import itertools
import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from twintap.bench.soak.loop import CHUNK, FRAME_RATE, PictureLoop, SoundLoop
from twintap.offline.simulation import Channel, Station, perfect_channel
from twintap_probe.capture import Capture, Picture, Sound, in_order
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.core.session import Session

TX, RX = "tx", "rx"
KEYS = {TX: b"t" * 32, RX: b"r" * 32}
HOST_START = 2**48 / 1e6 - 20  # The host's clock at time 0. The stamp on its replies wraps 20 s later.
SOUND_DELAY_S = 1.187
_LEAST_PICTURE_DELAY_S = 1.167  # The synchronizer adds up to a frame. The first slip comes within a minute.
_PROBE_PPM = {TX: -45.0, RX: 60.0}  # A probe's own clock is a third and a fourth, and the host's a fifth.
_RATE = Fraction(FRAME_RATE)


@dataclass(frozen=True)
class WanderingClock:
    mean_ppm: float
    swing_ppm: float
    period_s: float

    def read(self, time: float) -> float:
        swing = self.swing_ppm * self.period_s / math.tau * math.sin(math.tau * time / self.period_s)
        return time + (self.mean_ppm * time + swing) / 1e6

    def when(self, reading: float) -> float:
        time = 2 * reading - self.read(reading)
        time += reading - self.read(time)
        return time + reading - self.read(time)


# Rx runs from 180 ppm slow to 80 ppm fast, so the synchronizer both drops and repeats.
_CLOCKS = {TX: WanderingClock(20, 50, 2900), RX: WanderingClock(-30, -80, 6700)}


class Counters(NamedTuple):
    """Where a probe's counters stand as its run starts."""

    clock_s: float = 0.0
    frame: int = 0
    sample: int = 0
    packet: int = 0


@dataclass(frozen=True)
class Run:
    """A probe, from its start until it is killed."""

    name: str
    start: float
    stop: float
    counters: Counters = Counters()  # noqa: RUF009 - a tuple cannot change.


class Chain:
    def __init__(self) -> None:
        self.pictures = PictureLoop()
        self.sound = SoundLoop()

    def station(self, run: Run, channel: Channel = perfect_channel) -> Station:
        key, ppm = KEYS[run.name], _PROBE_PPM[run.name]
        station = Station(
            run.name, _Tap(self, run), key, HOST_START + run.start, channel, 0.0, ppm, run.counters.clock_s
        )
        station.probe.session = Session(run.name, key, secrets.randbits(32), run.counters.packet)
        return station


def shown(rx_frame: int) -> int:
    """The synchronizer shows the newest Tx frame that has reached it."""
    return math.floor(_CLOCKS[TX].read(_time_of(RX, rx_frame) - _LEAST_PICTURE_DELAY_S) * FRAME_RATE)


def picture_delay_s(time: float) -> float:
    """Of the frame that Rx captured nearest to this time."""
    frame = round(_CLOCKS[RX].read(time) * FRAME_RATE)
    return _time_of(RX, frame) - _time_of(TX, shown(frame))


def slip_times(seconds: float) -> list[float]:
    """When Rx shows a frame again, or the one after a dropped frame."""
    frames = range(round(_CLOCKS[RX].read(seconds) * FRAME_RATE))
    steps = enumerate(itertools.pairwise(map(shown, frames)), start=1)
    return [_time_of(RX, frame) for frame, (before, after) in steps if after != before + 1]


def _time_of(end: str, frame: int) -> float:
    return _CLOCKS[end].when(frame / FRAME_RATE)


@dataclass(frozen=True)
class _Tap:
    """What a probe captures in one run."""

    chain: Chain
    run: Run
    has_picture = has_sound = True

    def __iter__(self) -> Iterator[Capture]:
        return in_order(self._pictures(), self._sounds())

    def _pictures(self) -> Iterator[Picture]:
        name = self.run.name
        for number, frame in enumerate(self._counts(FRAME_RATE), start=self.run.counters.frame):
            planes = self.chain.pictures.planes(shown(frame) if name == RX else frame, name == RX)
            yield Picture(number, self._stamp(_time_of(name, frame)), _RATE, *planes)

    def _sounds(self) -> Iterator[Sound]:
        clock = _CLOCKS[self.run.name]
        for index, position in enumerate(self._counts(SAMPLE_RATE)[::CHUNK]):
            times = [clock.when(edge / SAMPLE_RATE) for edge in (position, position + CHUNK)]
            if self.run.name == TX:
                samples = self.chain.sound.sent(position)
            else:
                samples = self.chain.sound.received(*(_CLOCKS[TX].read(t - SOUND_DELAY_S) * SAMPLE_RATE for t in times))
            yield Sound(self.run.counters.sample + index * CHUNK, self._stamp(times[0]), samples)

    def _counts(self, rate: int) -> range:
        return range(*(math.ceil(_CLOCKS[self.run.name].read(time) * rate) for time in (self.run.start, self.run.stop)))

    def _stamp(self, time: float) -> float:
        return self.run.counters.clock_s + (time - self.run.start) * (1 + _PROBE_PPM[self.run.name] / 1e6)
