"""The MicroPython probe under the real interpreter, as one end of a simulated path."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import ffmpeg
from twintap.measure.engine import Engine
from twintap.measure.results import Stream
from twintap.offline.report import Report
from twintap.offline.simulation import Simulation, Station, perfect_channel
from twintap_probe.capture import Sound
from twintap_probe.core.framing import Deframer, frame

ROOT = Path(__file__).parents[2]
FIRMWARE, STAND_INS = ROOT / "firmware", Path(__file__).parent / "board"
KEYS = {"tx": bytes(range(32)), "rx": bytes(range(32, 64))}
RATE, SEGMENT = 48000, 8192
RAW = ("-f", "s16le", "-ar", RATE, "-ac", 2)


def interpreter():
    """The command. MICROPYTHON names another, such as a 32-bit build under an emulator."""
    if command := os.environ.get("MICROPYTHON"):
        return shlex.split(command)
    if found := shutil.which("micropython", path=ROOT / ".venv/micropython/bin") or shutil.which("micropython"):
        return [found]
    return pytest.skip("These tests need MicroPython's unix port. `make micropython` provides it.")


def environment(library=FIRMWARE):
    return os.environ | {"MICROPYPATH": f"{STAND_INS}:{library}:.frozen"}


def micropython(code, *args, heap="2m"):
    """Must succeed. Returns standard output."""
    command = [*interpreter(), "-X", f"heapsize={heap}", "-c", code, *map(str, args)]
    done = subprocess.run(command, env=environment(), cwd="/", capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def samples_of(raw):
    return np.frombuffer(raw, "<i2").reshape(-1, 2)


def filtered(samples, graph):
    return samples_of(ffmpeg(*RAW, "-i", "-", "-af", graph, *RAW, "-", stdin=samples.tobytes()))


def layer_two(samples):
    """Through MPEG Layer II at 192 kbps, less the codec's delay of 481 samples."""
    coded = ffmpeg(*RAW, "-i", "-", "-b:a", "192k", "-f", "mp2", "-", stdin=samples.tobytes())
    return samples_of(ffmpeg("-f", "mp3", "-i", "-", *RAW, "-", stdin=coded))[481:][: len(samples)]


def drifted(samples, hertz):
    """As a converter takes them whose clock is so many hertz fast."""
    return filtered(samples, f"aresample={RATE + hertz}:resampler=soxr:precision=28:cutoff=0.99,asetrate={RATE}")


def delayed(samples, count):
    return np.concatenate([np.zeros((count, 2), np.int16), samples])


class Recording:
    has_picture, has_sound = False, True

    def __init__(self, samples):
        self.samples = samples

    def __iter__(self):
        return (Sound(at, at / RATE, self.samples[at : at + 1024]) for at in range(0, len(self.samples), 1024))


class Board:
    """Takes a `Probe`'s place in a simulation. Each job takes as long as is said here."""

    WARM_UP = 48 * 512  # Frames that the probe throws away at its start.

    # `stalls` are pairs of a time and a duration, in ms.
    USUAL = (("peaks_ms", 60), ("segment_ms", 40), ("ring_blocks", None), ("stalls", ()), ("uptime_days", 0))

    def __init__(self, folder, heap="2m", **settings):
        self.console = []
        self.bytes_sent = 0
        self.due_at = 0.0
        self._folder, self._heap = folder, heap
        self._settings = dict(self.USUAL) | settings
        self._deframer = Deframer()
        self._heard = b""

    def start(self, name, samples):
        sound = self._folder / f"{name}.raw"
        delayed(samples, self.WARM_UP).tofile(sound)
        settings = json.dumps(self._settings | {"name": name, "key": KEYS[name].hex(), "sound": str(sound)})
        command = [*interpreter(), "-X", f"heapsize={self._heap}", STAND_INS / "simulated.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._process = subprocess.Popen(command, env=environment(), text=True, bufsize=1, **pipes)
        print(settings, file=self._process.stdin)
        self._run_on()

    def capture(self, capture):
        """The board reads its own."""

    def end(self):
        """The board finds that out for itself."""

    def receive(self, data, now):
        self._heard += frame(data)
        return []

    def flush(self, now):
        sent, self.due_at = self._deframer.feed(self._said), now + 1
        if self._is_listening:
            print(self._heard.hex(), file=self._process.stdin)
            self._heard = b""
        self._run_on()
        return sent

    def _run_on(self):
        """Until it next uses its line."""
        self._is_listening, self._said = False, b""
        while self._process.returncode is None and (line := self._process.stdout.readline()):
            if line.startswith("@"):
                time_us, _, data = line[1:].partition(" ")
                self.due_at = int(time_us) / 1e6 - self.WARM_UP / RATE
                self._is_listening, self._said = not data, bytes.fromhex(data)
                self.bytes_sent += len(self._said)
                return
            self.console.append(line.strip())
        if self._process.returncode is None:
            self._process.communicate()
        assert self._process.returncode == 0, "\n".join(self.console)


def measure(sent, heard, channel=perfect_channel, **boards):
    """The host's report on signed probes. An end is a NumPy probe unless `tx` or `rx` gives a board."""
    stations = []
    for name, samples in (("tx", sent), ("rx", heard)):
        station = Station(name, Recording(samples), KEYS[name], lingers_s=1.0)
        if board := boards.get(name):
            board.start(name, samples)
            station.probe, station.channel = board, channel
        stations.append(station)
    engine = Engine([("tx", "rx")], KEYS)
    report = Report(engine.paths[0])
    for progress in Simulation(engine, stations).run():
        for _, findings in progress.findings:
            report.add(findings)
    return report


def psnr_db(mse):
    return 10 * np.log10(32767**2 / np.maximum(mse, 32767**2 / 1e10))


def against_truth(report, sent, received, first=0):
    """The error in dB of each reading, and of their pool. `received` is on Tx's grid, whose sample 0 is `first`."""
    series = report.series[Stream.AUDIO]
    squares = np.square(sent[: len(received)].astype(float) - received)
    truth = np.array([squares[first + at :][:SEGMENT].mean() for at in series.column("tx").astype(int)])
    estimates = series.column("mse")
    return psnr_db(estimates) - psnr_db(truth), psnr_db(estimates.mean()) - psnr_db(truth.mean())
