"""Probes as processes of their own, which a chain feeds as fast as they play."""

import math
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from twintap.bench.feed import Feed, Traced
from twintap.bench.frames import UNCOMPRESSED, encode
from twintap_probe.errors import UserError
from twintap_probe.links.address import LiveAddress

# NUT's index would grow at both ends of the pipe for as long as the demo runs.
_ENDLESS = {"syncpoints": "none", "write_index": "0", "strict": "experimental"}
_PIPED = replace(UNCOMPRESSED, container_options={**UNCOMPRESSED.container_options, **_ENDLESS})
_PIPE_HOLDS_S = 0.5  # At most. A probe that has taken more is running.
_MOST_APART_S = 5.0  # What lies between the first probe and the last is in memory.
_IDLE_S = 0.05


class Point(NamedTuple):
    """A place in the chain."""

    name: str
    feed: Feed
    link: LiveAddress
    delay_s: float  # After the first point.


class _Probe:
    """It reads an uncompressed stream on its standard input."""

    def __init__(self, point: Point, key_file: Path) -> None:
        self.point = point
        self.given_s = self.taken_s = 0.0  # Of the programme. All has been given once the first is infinite.
        self._captures = iter(point.feed)
        self._queue: queue.SimpleQueue[Traced | None] = queue.SimpleQueue()
        self._log = key_file.with_suffix(".log")
        options = ["--name", point.name, "--input", "-", "--link", str(point.link), "--keys", str(key_file)]
        with self._log.open("w") as log:
            # Its own session keeps Ctrl-C for the demo, which then stops it.
            command = [sys.executable, "-m", "twintap_probe", "run", *options]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, start_new_session=True)
        threading.Thread(target=self._write, daemon=True).start()

    @property
    def in_hand_s(self) -> float:
        return self.given_s - self.taken_s

    def give(self) -> None:
        capture = next(self._captures, None)
        self.given_s = capture.ready_at if capture else math.inf
        self._queue.put(capture)

    def has_ended(self) -> bool:
        if self._process.poll():
            raise UserError(f"A probe stopped: {self._log.read_text().strip() or 'it was killed.'}")
        return self._process.returncode == 0

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def _write(self) -> None:
        assert self._process.stdin is not None
        feed = self.point.feed
        with suppress(OSError), self._process.stdin as pipe:
            for data in encode(iter(self._take, None), feed.has_picture, feed.has_sound, _PIPED):
                pipe.write(data)

    def _take(self) -> Traced | None:
        if capture := self._queue.get():
            self.taken_s = capture.ready_at
        return capture


def _run_chain(probes: Sequence[_Probe], lead_s: float, stopping: threading.Event) -> None:
    """It always works for the probe with the least in hand, since one that runs dry would show a change of delay."""
    first, began_at = probes[0], math.inf
    while not stopping.is_set():
        if first.taken_s > _PIPE_HOLDS_S or first.given_s == math.inf:
            began_at = min(began_at, time.monotonic())
        horizon_s = min(probe.given_s for probe in probes) + _MOST_APART_S
        started = [probe for probe in probes if probe is first or time.monotonic() > began_at + probe.point.delay_s]
        if hungry := [probe for probe in started if probe.in_hand_s < lead_s and probe.given_s < horizon_s]:
            min(hungry, key=lambda probe: probe.in_hand_s).give()
        else:
            stopping.wait(_IDLE_S)


@contextmanager
def probing(points: Sequence[Point], key_files: dict[str, Path], lead_s: float) -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether all has been played, and raises whatever stopped the chain or a probe."""
    probes, stopping = [], threading.Event()
    with ExitStack() as stack:
        for point in points:
            probes.append(_Probe(point, key_files[point.name]))
            stack.callback(probes[-1].stop)
        chain = stack.enter_context(ThreadPoolExecutor(1)).submit(_run_chain, probes, lead_s, stopping)
        stack.callback(stopping.set)

        def has_ended() -> bool:
            if chain.done():
                chain.result()
            return all([probe.has_ended() for probe in probes])  # noqa: C419 - any of them may have failed.

        yield has_ended
