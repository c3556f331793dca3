"""How many paths one core follows, through all of the monitor's work: sockets, scoring, states, alarms and SQLite."""

import multiprocessing
import secrets
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path as FilePath

from twintap.bench.memory import resident_mb
from twintap.bench.one_core import CoreClock, OneCore
from twintap.bench.tape import LOOP_S, Tape
from twintap.bench.taped_probe import TapedProbe
from twintap.measure.path import Path
from twintap.measure.results import STREAMS, Findings, Stream
from twintap.measure.settings import Settings
from twintap.monitor.plan import Plan
from twintap.monitor.service import Monitor, open_monitor
from twintap_probe.core.limits import PACKET_INTERVAL_S
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, UdpAddress

Figures = dict[str, float | None]

_LONGEST_START_S = 90.0
_SETTLING_S = 6.0  # A young lock costs more.
_LOOK_INTERVAL_S = 0.25
_DELAYS_APART_S = 2.0
_GOLDEN = 0.618034  # Its multiples spread evenly.


@dataclass(frozen=True)
class Trial:
    paths: int
    seconds: float  # That are timed, once all are locked.
    receivers: int = 1  # For each Tx.
    delay_s: float = 2.5  # The longest. The others are up to 2 s shorter.
    settings: Settings = Settings()  # noqa: RUF009 - it is frozen.


class ScoredTime:
    """How much picture and sound has a reading that stands."""

    def __init__(self) -> None:
        self.read_to: dict[tuple[Path, Stream], float] = defaultdict(float)
        self.count_from(0.0)

    @property
    def total_s(self) -> float:
        return sum(self._scored_s.values())

    def count_from(self, since: float) -> None:
        self._since = since
        self._scored_s: dict[tuple[Path, Stream], float] = defaultdict(float)

    def add(self, path: Path, findings: Findings) -> None:
        for stream, since in findings.withdrawn.items():
            withdrawn_s = max(0.0, self.read_to[path, stream] - max(since, self._since))  # With any gaps in it.
            self._scored_s[path, stream] = max(0.0, self._scored_s[path, stream] - withdrawn_s)
            self.read_to[path, stream] = min(self.read_to[path, stream], since)
        for stream in STREAMS:
            if readings := findings.of(stream):
                self._scored_s[path, stream] += len(readings) * readings[0].duration_s
                self.read_to[path, stream] = readings[-1].at + readings[-1].duration_s


def host_load(tapes: tuple[Tape, Tape], trial: Trial) -> Figures:
    """In a new process, whose growth is the paths' own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run_trial, tapes, trial).result()


def run_trial(tapes: tuple[Tape, Tape], trial: Trial) -> Figures:
    """All the paths start at once."""
    clock, scored = CoreClock(), ScoredTime()
    with loaded_monitor(*crowd(tapes, trial), trial.settings, clock) as (monitor, core):
        engine, empty_mb = monitor.measuring.engine, resident_mb()
        monitor.measuring.on_findings = scored.add
        locked_after_s = None
        while locked_after_s is None and clock.now() < _LONGEST_START_S + trial.delay_s:
            core.run_until(clock.now() + _LOOK_INTERVAL_S)
            if len(scored.read_to) == len(STREAMS) * trial.paths and not engine.shed:
                locked_after_s = clock.now()
        core.run_until(clock.now() + _SETTLING_S)
        start, worked_s, followed_s = clock.now(), clock.worked_s, 0.0
        scored.count_from(start)
        while (at := clock.now()) < start + trial.seconds:
            core.run_until(at + _LOOK_INTERVAL_S)
            followed_s += (trial.paths - len(engine.shed)) * (clock.now() - at)
        return {
            "paths": trial.paths,
            "paths_per_core": followed_s / (clock.worked_s - worked_s),
            "scored_share": scored.total_s / (len(STREAMS) * trial.paths * (clock.now() - start)),
            "shed_paths": len(engine.shed),
            "locked_after_s": locked_after_s,
            "mb_per_path": None if empty_mb is None else ((resident_mb() or 0.0) - empty_mb) / trial.paths,
        }


def crowd(tapes: tuple[Tape, Tape], trial: Trial) -> tuple[list[tuple[TapedProbe, TapedProbe]], dict[str, bytes]]:
    """The two ends of each path, and their keys. Each Tx is at a place of its own in the programme."""
    keys: dict[str, bytes] = defaultdict(lambda: secrets.token_bytes(32))
    ends: list[tuple[TapedProbe, TapedProbe]] = []
    for index in range(trial.paths):
        source, receiver = divmod(index, trial.receivers)
        spread = source * _GOLDEN % 1
        tx_at, place_s = spread * PACKET_INTERVAL_S, spread * LOOP_S
        tx = ends[-1][0] if receiver else TapedProbe(f"tx{source}", tapes[0], keys[f"tx{source}"], tx_at, place_s)
        rx_at = tx_at + trial.delay_s - index * _GOLDEN**2 % 1 * _DELAYS_APART_S
        ends.append((tx, TapedProbe(f"rx{index}", tapes[1], keys[f"rx{index}"], rx_at, place_s)))
    return ends, dict(keys)


@contextmanager
def loaded_monitor(
    ends: list[tuple[TapedProbe, TapedProbe]], keys: dict[str, bytes], settings: Settings, clock: CoreClock
) -> Iterator[tuple[Monitor, OneCore]]:
    paths = [(tx.name, rx.name) for tx, rx in ends]
    plan = Plan([UdpAddress(Endpoint("127.0.0.1", 0))], paths, keys, settings={rx: settings for _, rx in paths})
    with (
        tempfile.TemporaryDirectory() as folder,
        open_monitor(plan, FilePath(folder) / "db", clock=clock) as monitor,
        closing(open_link(monitor.measuring.links[0].address)) as link,
    ):
        yield monitor, OneCore(monitor, clock, {probe for both in ends for probe in both}, link)
