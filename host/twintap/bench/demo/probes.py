"""Probes as processes of their own, which a chain feeds as fast as they play."""

import heapq
import itertools
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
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


class Point(NamedTuple):
    """A place in the chain."""

    name: str
    feed: Feed
    link: LiveAddress
    delay_s: float


class _Probe:
    """It reads an uncompressed stream on its standard input."""

    def __init__(self, point: Point, key_file: Path, queued_captures: int) -> None:
        options = ["--name", point.name, "--input", "-", "--link", str(point.link), "--keys", str(key_file)]
        self.point = point
        self._log = key_file.with_suffix(".log")
        with self._log.open("w") as log:
            # Its own session keeps Ctrl-C for the demo, which then stops it.
            command = [sys.executable, "-m", "twintap_probe", "run", *options]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, start_new_session=True)
        self.queue: queue.Queue[Traced | None] = queue.Queue(queued_captures)
        threading.Thread(target=self._feed, daemon=True).start()

    def _feed(self) -> None:
        assert self._process.stdin is not None
        feed = self.point.feed
        time.sleep(self.point.delay_s)
        with suppress(OSError), self._process.stdin as pipe:
            for data in encode(iter(self.queue.get, None), feed.has_picture, feed.has_sound, _PIPED):
                pipe.write(data)

    def has_ended(self) -> bool:
        if self._process.poll():
            raise UserError(f"A probe stopped: {self._log.read_text().strip() or 'it was killed.'}")
        return self._process.returncode == 0

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()


@contextmanager
def probing(points: Sequence[Point], key_files: dict[str, Path], queued_captures: int) -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether all has been played, and raises whatever stopped the chain or a probe."""
    probes: list[_Probe] = []
    failures: list[Exception] = []

    def run_chain() -> None:
        try:
            ends = (zip(probe.point.feed, itertools.repeat(probe)) for probe in probes)
            # A later probe is fed as much later, so that its full queue never holds an earlier one up.
            for capture, probe in heapq.merge(*ends, key=lambda due: due[0].ready_at + due[1].point.delay_s):
                probe.queue.put(capture)
            for probe in probes:
                probe.queue.put(None)
        except Exception as error:
            failures.append(error)

    def has_ended() -> bool:
        if failures:
            raise failures[0]
        return all([probe.has_ended() for probe in probes])  # noqa: C419 - any of them may have failed.

    with ExitStack() as stack:
        for point in points:
            probes.append(_Probe(point, key_files[point.name], queued_captures))
            stack.callback(probes[-1].stop)
        threading.Thread(target=run_chain, daemon=True).start()
        yield has_ended
