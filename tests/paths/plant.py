"""A small broadcast plant in simulated time: one programme, points that spoil it in known ways, and a real engine."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from twintap.calibration.programme import CalibrationProgramme
from twintap.history.registry import Entry
from twintap.measure.engine import Engine
from twintap.monitor.status import of_path
from twintap.offline.report import Report
from twintap.offline.simulation import Simulation, Station
from twintap_probe.capture import Picture, Sound, in_order

RATE, SAMPLE_RATE = 25, 48000
LONGEST_S = 45


@cache
def material():
    captures = list(CalibrationProgramme(LONGEST_S, 192, 128, Fraction(RATE)))
    pictures = [capture for capture in captures if isinstance(capture, Picture)]
    return pictures, np.concatenate([capture.samples for capture in captures if isinstance(capture, Sound)])


@dataclass(frozen=True)
class Signal:
    """What is at one point. Times are those of the programme."""

    pictures: list
    samples: np.ndarray
    has_picture: bool = True
    has_sound: bool = True

    @classmethod
    def source(cls, seconds):
        pictures, samples = material()
        return cls(pictures[: seconds * RATE], samples[: seconds * SAMPLE_RATE])

    def __iter__(self):
        pictures = (replace(picture, number=n, time=n / RATE) for n, picture in enumerate(self.pictures))
        sounds = (Sound(n, n / SAMPLE_RATE, self.samples[n : n + 4800]) for n in range(0, len(self.samples), 4800))
        return in_order(*[pictures] * self.has_picture, *[sounds] * self.has_sound)

    def luma(self, change, start=0, stop=LONGEST_S):
        def changed(picture):
            return replace(picture, luma=np.rint(change(picture.luma.astype(float))).clip(0, 255).astype(np.uint8))

        return replace(
            self, pictures=[changed(p) if start <= n / RATE < stop else p for n, p in enumerate(self.pictures)]
        )

    def sound(self, change, start=0, stop=LONGEST_S):
        samples, part = self.samples.copy(), slice(round(start * SAMPLE_RATE), round(stop * SAMPLE_RATE))
        samples[part] = np.rint(change(samples[part].astype(float))).clip(-32768, 32767)
        return replace(self, samples=samples)

    def snow(self, psnr_db, start=0, stop=LONGEST_S, seed=1):
        rng = np.random.default_rng(seed)
        return self.luma(lambda luma: rng.normal(luma, 255 / 10 ** (psnr_db / 20)), start, stop)

    def hiss(self, psnr_db, start=0, stop=LONGEST_S, seed=1):
        rng = np.random.default_rng(seed)
        return self.sound(lambda samples: rng.normal(samples, 32767 / 10 ** (psnr_db / 20)), start, stop)

    def sound_later(self, ms, at=0):
        """From that time on. Earlier, if negative."""
        here, back = at * SAMPLE_RATE, round(ms * SAMPLE_RATE / 1000)
        rest = self.samples[here - back :] if here >= back else np.pad(self.samples, ((back - here, 0), (0, 0)))
        return replace(self, samples=np.concatenate([self.samples[:here], rest]))

    def picture_later(self, frames, at=0):
        here = at * RATE
        rest = [self.pictures[here]] * frames + self.pictures[here + max(0, -frames) :]
        return replace(self, pictures=self.pictures[:here] + rest)

    def other_programme(self, start=0, stop=LONGEST_S):
        """The far end of the material, played backwards."""
        other = material()[0][::-1]
        pictures = [other[n - start * RATE] if start <= n / RATE < stop else p for n, p in enumerate(self.pictures)]
        return replace(self, pictures=pictures).sound(lambda samples: samples[::-1], start, stop)


class Watch:
    """Runs probes, given as name=(signal, delay), and keeps what /api/paths would have said four times a second."""

    def __init__(self, paths, settings=None, store=None, **points):
        engine = Engine([tuple(path.split(":")) for path in paths.split()], settings=settings)
        stations = [Station(name, signal, started_at=at, lingers_s=1.0) for name, (signal, at) in points.items()]
        self.reports = {path.rx.name: Report(path) for path in engine.paths}
        self._polls, polled_at = [], -math.inf
        ids = store.register([Entry(*path.hop.ends) for path in engine.paths]) if store else []
        simulation = Simulation(engine, stations)
        for progress in simulation.run():
            for path, findings in progress.findings:
                self.reports[path.rx.name].add(findings)
                if store:
                    store.add(ids[engine.paths.index(path)], findings, 0.0)
            if simulation.now >= polled_at + 0.25:
                polled_at = simulation.now
                self._polls.append((polled_at, {path.rx.name: of_path(path, polled_at) for path in engine.paths}))

    def during(self, rx, start=0.0, stop=math.inf):
        entries = [paths[rx] for now, paths in self._polls if start <= now < stop]
        assert entries
        return entries

    def at(self, rx, now):
        return self.during(rx, now)[0]

    def events(self, rx, kind):
        return [event for event in self.reports[rx].summary()["events"] if event["kind"] == kind]
