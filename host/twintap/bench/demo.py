"""The demo: a real chain feeds two probe processes, which report to a real monitor on loopback."""

import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from twintap.bench.feed import Feed, Traced
from twintap.bench.frames import UNCOMPRESSED, encode
from twintap.bench.playout import play_out
from twintap.bench.stages.codec import Codec
from twintap.bench.stages.timing import Drop
from twintap.bench.tally import Tally
from twintap.bench.truth import Truth
from twintap.monitor.keyring import MONITOR_FILE, make_keys
from twintap.monitor.service import Monitor, open_monitor
from twintap.web.server import serving
from twintap_probe.capture import Source
from twintap_probe.errors import UserError
from twintap_probe.keys import read_keys
from twintap_probe.links.address import Endpoint, UdpAddress

TX, RX = "studio", "viewer"
CODEC, DROP = Codec(rate=2e6, loss=0.003), Drop(frame=55)
_MOST_LINES = 480  # So that a codec, two probes and the truth all keep up on a small machine.
_DELAY_S = 1.0
_QUEUED_CAPTURES = 400  # More than the codec reads ahead.
_ANY_PORT = Endpoint("127.0.0.1", 0)


class _ProbeProcess:
    """A probe that reads an uncompressed stream on its standard input."""

    def __init__(self, name: str, link: str, key_file: Path, like: Feed, delay_s: float) -> None:
        command = [
            "-m",
            "twintap_probe",
            "run",
            "--name",
            name,
            "--input",
            "-",
            "--link",
            link,
            "--keys",
            str(key_file),
        ]
        # Its own session keeps Ctrl-C for the demo, which then stops it.
        self.process = subprocess.Popen(
            [sys.executable, *command], stdin=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
        )
        self.queue: queue.Queue[Traced | None] = queue.Queue(_QUEUED_CAPTURES)
        threading.Thread(target=self._feed, args=(like, delay_s), daemon=True).start()

    def _feed(self, like: Feed, delay_s: float) -> None:
        assert self.process.stdin is not None
        time.sleep(delay_s)
        with suppress(OSError), self.process.stdin as pipe:
            for data in encode(iter(self.queue.get, None), like.has_picture, like.has_sound, UNCOMPRESSED):
                pipe.write(data)

    def has_ended(self) -> bool:
        if self.process.poll():
            assert self.process.stderr is not None
            raise UserError(f"A probe stopped: {self.process.stderr.read().decode().strip() or 'it was killed.'}")
        return self.process.returncode == 0

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


class Demo:
    def __init__(self, monitor: Monitor, url: str, probes: list[_ProbeProcess], feed: Feed) -> None:
        self.monitor = monitor
        self.url = url
        self.tally = Tally(Truth())
        self._probes = probes
        self._failure: Exception | None = None
        monitor.on_findings = lambda path, findings: self.tally.add(findings)
        threading.Thread(target=self._run_chain, args=(feed,), daemon=True).start()

    def run(self, on_tick: Callable[[], None]) -> None:
        while not all([probe.has_ended() for probe in self._probes]):  # noqa: C419 - any of them may have failed.
            on_tick()
            self.monitor.wait(0.25)
            if self._failure is not None:
                raise self._failure

    def _run_chain(self, feed: Feed) -> None:
        tx, rx = self._probes

        def tapped() -> Iterator[Traced]:
            for capture in feed:
                tx.queue.put(capture)
                yield capture
            tx.queue.put(None)

        truth = self.tally.truth
        try:
            for capture in truth.watch_pictures(DROP(truth.watch_sound(CODEC(replace(feed, captures=tapped()))))):
                rx.queue.put(capture)
            rx.queue.put(None)
        except Exception as error:
            self._failure = error


@contextmanager
def start_demo(source: Source, seconds: float) -> Iterator[Demo]:
    feed = play_out(source, seconds, _MOST_LINES)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twintap-")))
        key_files, keys = make_keys(folder, [TX, RX]), read_keys(folder / MONITOR_FILE)
        monitor = stack.enter_context(open_monitor([UdpAddress(_ANY_PORT)], [(TX, RX)], folder / "demo.db", keys))
        url = stack.enter_context(serving(monitor, _ANY_PORT))
        stack.enter_context(monitor.running())
        probes = []
        for name, delay_s in ((TX, 0.0), (RX, _DELAY_S + 0.5)):  # A probe takes about half a second to start.
            probes.append(_ProbeProcess(name, str(monitor.links[0].address), key_files[name], feed, delay_s))
            stack.callback(probes[-1].stop)
        yield Demo(monitor, url, probes, feed)
