"""The demo: a real chain feeds two probe processes, which report to a real monitor on loopback."""

import heapq
import itertools
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from twintap.bench.chain import Chain, through
from twintap.bench.feed import Feed, Traced
from twintap.bench.frames import UNCOMPRESSED, encode
from twintap.bench.playout import play_out
from twintap.bench.tally import Tally
from twintap.bench.truth import Truth
from twintap.measure.results import Event, Findings
from twintap.monitor.enrolment import make_keys
from twintap.monitor.keyring import MONITOR_FILE
from twintap.monitor.plan import Plan
from twintap.monitor.service import Monitor, open_monitor
from twintap.web.server import serving
from twintap.web.settings import Http
from twintap_probe.capture import Source
from twintap_probe.errors import UserError
from twintap_probe.keys import read_keys
from twintap_probe.links.address import Endpoint, UdpAddress

TX, RX = "studio", "viewer"
STAGES = "mpeg2:2M,loss=0.3% mp2:192k,loss=0.3% drop:55"
_MOST_LINES = 480  # So that a codec, two probes and the truth all keep up on a small machine.
_DELAY_S = 1.0
_QUEUED_CAPTURES = 400
_ANY_PORT = Endpoint("127.0.0.1", 0)


class _ProbeProcess:
    """A probe that reads an uncompressed stream on its standard input."""

    def __init__(self, name: str, link: str, key_file: Path, like: Feed, delay_s: float) -> None:
        options = ["--name", name, "--input", "-", "--link", link, "--keys", str(key_file)]
        self.delay_s = delay_s
        # Its own session keeps Ctrl-C for the demo, which then stops it.
        self.process = subprocess.Popen(
            [sys.executable, "-m", "twintap_probe", "run", *options],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        self.queue: queue.Queue[Traced | None] = queue.Queue(_QUEUED_CAPTURES)
        threading.Thread(target=self._feed, args=(like,), daemon=True).start()

    def _feed(self, like: Feed) -> None:
        assert self.process.stdin is not None
        time.sleep(self.delay_s)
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
        self.events: dict[tuple[str, float], Event] = {}
        monitor.measuring.on_findings = lambda path, findings: self._note(findings)
        threading.Thread(target=self._run_chain, args=(feed,), daemon=True).start()

    def run(self, on_tick: Callable[[], None]) -> None:
        while not all([probe.has_ended() for probe in self._probes]):  # noqa: C419 - any of them may have failed.
            on_tick()
            self.monitor.wait(0.25)
            if self._failure is not None:
                raise self._failure

    def _note(self, findings: Findings) -> None:
        self.tally.add(findings, time.monotonic())
        self.events.update({(event.kind, event.at): event for event in findings.events})
        for event in findings.retracted:
            self.events.pop((event.kind, event.at), None)

    def _run_chain(self, feed: Feed) -> None:
        truth, (sent, carried) = self.tally.truth, feed.split()
        feeds = (truth.watch_tx(sent), truth.watch_rx(through(Chain.parse([STAGES]).receivers["rx"], carried)))
        try:
            ends = (zip(each, itertools.repeat(probe)) for each, probe in zip(feeds, self._probes, strict=True))
            # Rx starts later, and is fed as much later, so that its full queue never holds Tx up.
            for capture, probe in heapq.merge(*ends, key=lambda due: due[0].ready_at + due[1].delay_s):
                probe.queue.put(capture)
            for probe in self._probes:
                probe.queue.put(None)
        except Exception as error:
            self._failure = error


@contextmanager
def start_demo(source: Source, seconds: float) -> Iterator[Demo]:
    feed = play_out(source, seconds, _MOST_LINES)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twintap-")))
        key_files, keys = make_keys(folder, [TX, RX]), read_keys(folder / MONITOR_FILE)
        monitor = stack.enter_context(open_monitor(Plan([UdpAddress(_ANY_PORT)], [(TX, RX)], keys), folder / "demo.db"))
        url = stack.enter_context(serving(monitor.board, Http(listen=str(_ANY_PORT))))
        stack.enter_context(monitor.running())
        probes = []
        for name, delay_s in ((TX, 0.0), (RX, _DELAY_S + 0.5)):  # A probe takes about half a second to start.
            probes.append(_ProbeProcess(name, str(monitor.measuring.links[0].address), key_files[name], feed, delay_s))
            stack.callback(probes[-1].stop)
        yield Demo(monitor, url, probes, feed)
