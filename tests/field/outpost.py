"""Probes with spools, links that can be cut and a monitor that can restart, in simulated time."""

import math
import sqlite3
from contextlib import closing
from fractions import Fraction
from functools import cache

import numpy as np

from twintap.calibration.programme import CalibrationProgramme
from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.measure.engine import Engine
from twintap.monitor import status
from twintap.offline.simulation import Simulation, Station
from twintap_probe.capture import Picture, Sound, in_order
from twintap_probe.links.address import Endpoint, UdpAddress
from twintap_probe.probe import Probe
from twintap_probe.spool import Spool

PATH = ("tx", "rx")
KEYS = {"tx": b"t" * 32, "rx": b"r" * 32}
UDP = UdpAddress(Endpoint("127.0.0.1", 1))
UNIX_START = 1_800_000_000
DELAY_S = 0.4
LOOP_S = 45
SIZE = (96, 128)


@cache
def _material():
    captures = list(CalibrationProgramme(LOOP_S, *SIZE[::-1], Fraction(25)))
    noise = np.random.default_rng(1).normal(size=(7, *SIZE)).astype(np.float32)
    sound = np.concatenate([it.samples for it in captures if isinstance(it, Sound)])
    return [it.luma for it in captures if isinstance(it, Picture)], noise, sound


def true_mse(second):
    """Of the noise at Rx. It differs from one second to the next, so a reading in the wrong place shows."""
    return (4.0, 36.0, 12.0)[second % 3]


class Programme:
    """At Rx, it has noise, and may be shifted, frozen or shed, and its sound may slip. Times are the host's."""

    has_picture = True

    def __init__(
        self,
        seconds,
        is_rx=False,
        rate=25,
        has_sound=False,
        shift=lambda at: 0,
        freeze=(0, 0),
        sheds=None,
        slips_at=math.inf,
    ):
        self.__dict__.update(locals())

    def __iter__(self):
        return in_order(self._pictures(), *[self._sounds()] * self.has_sound)

    def _pictures(self):
        lumas, noise, _ = _material()
        for number in range(self.seconds * self.rate):
            at = number / self.rate + DELAY_S
            if not self.freeze[0] <= at < self.freeze[1]:
                luma = lumas[number * 25 // self.rate % len(lumas)]
                if self.is_rx:
                    luma = np.roll(luma, self.shift(at), axis=1) + noise[number % 7] * true_mse(int(at)) ** 0.5
                    luma = np.rint(luma).clip(0, 255).astype(np.uint8)
            if not (self.sheds and self.sheds(number)):
                yield Picture(number, number / self.rate, Fraction(self.rate), luma)

    def _sounds(self):
        samples, rng = _material()[2], np.random.default_rng(2)
        for position in range(0, self.seconds * 48000, 4800):
            block = samples[position % len(samples) - 3 * (position > self.slips_at * 48000) :][:4800]
            yield Sound(
                position, position / 48000, (block + rng.integers(-30, 31, block.shape) * self.is_rx).astype(np.int16)
            )


class Outpost:
    """`cuts` gives each probe's time off the link. `downs` are the monitor's times away."""

    def __init__(self, folder, tx, rx, cuts=None, downs=(), address=UDP, line=None, settings=None):
        self.database = folder / "monitor.db"
        self.sent = {"tx": [], "rx": []}
        self.polls = {}  # What /api/paths says, by the second.
        self.live = []
        self._cuts, self._downs, self._settings = cuts or {}, list(downs), settings
        self._is_down = False
        stations = [
            Station(name, source, KEYS[name], at, self._channel(name, line and line(self)), 0.0)
            for name, source, at in (("tx", tx, 0.0), ("rx", rx, DELAY_S + 0.01))
        ]
        for station in stations:
            station.probe = Probe(station.name, station.source, station.key, Spool(address.bytes_per_s))
        self.simulation = Simulation(None, stations)

    def run(self):
        self._start_monitor(0.0)
        for progress in self.simulation.run():
            now = self.simulation.now
            for _, findings in progress.findings:
                self.store.add(self._path_id, findings, UNIX_START)
                self.live += [(now, reading) for reading in findings.readings]
            for _, findings in progress.recovered:
                self.store.add_recovered(self._path_id, findings, UNIX_START)
            if int(now) not in self.polls:
                self.polls[int(now)] = status.of_path(self.simulation.engine.paths[0], now)
            if self._downs and now >= self._downs[0][0] and not self._is_down:
                self.store.close()  # As in a crash, what the engine had not yet decided is lost.
                self._start_monitor(self._downs[0][1])
                self._is_down = True
        self.store.close()
        return self

    def rows(self, query):
        with closing(sqlite3.connect(self.database)) as database:
            return database.execute(query).fetchall()

    def seconds(self, stream="video"):
        """The time measured, the error, the delay and whether it is calibrated, by the second."""
        columns = f"second - {UNIX_START}, measured_s, mse, delay_ms, calibrated"
        return {row[0]: row[1:] for row in self.rows(f"SELECT {columns} FROM readings WHERE stream = '{stream}'")}

    def _start_monitor(self, now):
        self.store = Store(open_database(self.database))
        [self._path_id] = self.store.register([Entry(*PATH)])
        self.simulation.engine = engine = Engine([PATH], KEYS, self._settings)
        engine.backfills[engine.paths[0]].unstored = self.store.unstored([self._path_id], now, UNIX_START)[
            self._path_id
        ]

    def _channel(self, name, line):
        def carry(packet):
            now, (start, stop) = self.simulation.now, self._cuts.get(name, (0, 0))
            if self._is_down and now >= self._downs[0][1]:
                self._is_down, self._downs = False, self._downs[1:]
            self.sent[name].append((now, packet))
            if self._is_down or start <= now < stop:
                return []
            return line(packet) if line else [(0.0, packet)]

        return carry
