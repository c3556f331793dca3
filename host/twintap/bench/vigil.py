"""The monitor's judge of alarms, on a chain in simulated time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

from twintap.alarms import Change, Rules
from twintap.alarms.judge import Judge
from twintap.bench.chain import Chain, through
from twintap.bench.feed import Feed
from twintap.bench.trial import TX
from twintap.measure.engine import Engine
from twintap.measure.routes import Ends
from twintap.measure.settings import Settings
from twintap.monitor import status
from twintap.monitor.service import JUDGE_INTERVAL_S
from twintap.offline.simulation import Simulation, Station

States = list[dict[str, Any]]


class Vigil:
    """Alarms' times count from the start of the simulation."""

    def __init__(self, paths: Iterable[Ends], stations: Iterable[Station], rules: Rules) -> None:
        paths = list(paths)
        settings = {rx: Settings(least_psnr_db=rules.least_psnr_db) for _, rx in paths}
        self.simulation = Simulation(Engine(paths, settings=settings), stations)
        self.changes: list[Change] = []
        self._judge = Judge("simulation")
        self._judge.configure(rules, {})

    @classmethod
    def of_chain(cls, chain: Chain, programme: Callable[[], Feed], rules: Rules | None = None) -> "Vigil":
        stations = [
            Station(name, through((*chain.before_tx, *stages), programme()))
            for name, stages in {TX: chain.at_tx, **chain.receivers}.items()
        ]
        return cls(pairwise([TX, *chain.receivers]), stations, rules or Rules())

    def run(self, seconds: float) -> Iterator[tuple[float, States]]:
        """Gives the time and the paths' states, each time that it has judged them."""
        due_at = 0.0
        for _ in self.simulation.run():
            if (now := self.simulation.now) > seconds:
                return
            if now >= due_at:
                due_at = now + JUDGE_INTERVAL_S
                paths, probes = states_of(self.simulation.engine, now)
                self.changes += self._judge.observe(paths, probes, [], now)[0]
                yield now, paths


def states_of(engine: Engine, now: float) -> tuple[States, States]:
    """Of the paths, whose ids count from 1, and of the probes."""
    paths = [status.of_path(path, now) | {"id": number} for number, path in enumerate(engine.paths, 1)]
    return paths, status.of_probes(engine, [], now)["probes"]
