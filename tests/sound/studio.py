"""Sound made and spoilt by the FFmpeg command, shown to twintap, with the full-reference truth beside each reading."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from support import ffmpeg
from twintap.measure.engine import Engine
from twintap.measure.results import Stream
from twintap.measure.settings import Settings
from twintap.offline.report import Report
from twintap.offline.score import compare
from twintap.offline.simulation import Simulation, Station
from twintap_probe.capture import Sound
from twintap_probe.core.packet import FROM_HOST, unpack

RATE, SEGMENT = 48000, 8192
RAW = ("-f", "s16le", "-ar", RATE, "-ac", 2)


def samples_of(*args, stdin=b""):
    return np.frombuffer(ffmpeg(*args, *RAW, "-", stdin=stdin), np.int16).reshape(-1, 2)


def pink_graph(seconds, seed=1):
    """A different noise in each channel."""
    left, right = (f"anoisesrc=c=pink:seed={2 * seed + side}:d={seconds}" for side in (0, 1))
    return f"{left}[l];{right}[r];[l][r]amerge"


@cache
def programme(seconds, seed=1):
    """Like music, it swells, has little treble, and its channels have much in common."""
    shape = "pan=stereo|c0=0.4*c0+0.15*c1|c1=0.15*c0+0.4*c1,tremolo=1.3:0.5,highpass=35,lowpass=5000,lowpass=9000"
    return samples_of("-filter_complex", f"{pink_graph(seconds, seed)},{shape}")


def generated(expression, seconds):
    return samples_of("-f", "lavfi", "-i", f"aevalsrc={expression}:s={RATE}:d={seconds}")


def silence(seconds):
    return np.zeros((round(seconds * RATE), 2), np.int16)


def filtered(samples, filters):
    return samples_of(*RAW, "-i", "-", "-af", filters, stdin=samples.tobytes())


def layer_two(samples, rate="192k"):
    """Coded and decoded, less the codec's delay."""
    coded = ffmpeg(*RAW, "-i", "-", "-b:a", rate, "-f", "mp2", "-", stdin=samples.tobytes())
    return np.concatenate([samples_of("-f", "mp3", "-i", "-", stdin=coded)[481:], silence(0.1)])[: len(samples)]


def drifted(samples, ppm):
    """As a clock so much faster would have sampled it."""
    resample = (
        f"aresample={1_000_000 + ppm}:filter_size=64:phase_shift=10:linear_interp=1:exact_rational=0,asetrate={RATE}"
    )
    return filtered(samples, f"asetrate=1000000,aformat=dbl,{resample}")


def between(samples, start_s, stop_s=None):
    return samples[round(start_s * RATE) : None if stop_s is None else round(stop_s * RATE)]


def spliced(samples, start_s, part):
    """With `part` in place of what was there."""
    return np.concatenate([between(samples, 0, start_s), part, between(samples, start_s)[len(part) :]])


def true_psnr_db(sent, heard):
    mse = np.mean((sent.astype(float) - heard) ** 2)
    return min(100.0, 10 * np.log10(32767**2 / max(mse, 1e-12)))


@dataclass
class Tape:
    samples: np.ndarray
    has_picture = False
    has_sound = True

    def __iter__(self):
        return (Sound(at, at / RATE, self.samples[at : at + 4800]) for at in range(0, len(self.samples), 4800))


class Result:
    def __init__(self, report):
        summary, series = report.summary(), report.series[Stream.AUDIO]
        self.audio, self.events = summary["audio"], summary["events"]
        self.times = series.column("at")
        self.delays_s = series.column("delay_s")
        self.psnr_db = np.array([Stream.AUDIO.psnr_db(mse) for mse in series.column("mse")])
        self._starts = series.column("tx").astype(int)

    def errors_db(self, sent, heard):
        """Each reading less the truth. `heard` is what the chain made of `sent`, sample for sample."""
        spans = [slice(start, start + SEGMENT) for start in self._starts]
        return self.psnr_db - [true_psnr_db(sent[span], heard[span]) for span in spans]

    def scored_s(self, start_s=0, stop_s=np.inf):
        return np.sum((start_s <= self.times) & (self.times < stop_s)) * SEGMENT / RATE

    def has_only(self, kind, start_s, duration_s):
        assert [event["kind"] for event in self.events] == [kind]
        assert abs(self.events[0]["rx_time_s"] - start_s) < 0.4
        assert abs(self.events[0]["duration_s"] - duration_s) < 0.6
        return True


def measure(tx, rx, **pins):
    return Result(compare(Tape(tx), Tape(rx), settings=Settings(pins=pins)))


def run_live(tx, rx, channel):
    """Yields the time and the report after each step. `channel` is Rx's link."""
    engine = Engine([("tx", "rx")])
    report = Report(engine.paths[0])
    simulation = Simulation(engine, [Station("tx", Tape(tx)), Station("rx", Tape(rx), channel=channel)])
    for progress in simulation.run():
        for _, findings in progress.findings:
            report.add(findings)
        yield simulation.now, report


def measure_unsteered(tx, rx):
    """As in a replay, no feedback reaches Rx."""
    *_, (_, report) = run_live(tx, rx, lambda data: [] if unpack(data).flags & FROM_HOST else [(0.0, data)])
    return Result(report)
