"""How the paths are joined, which tells whether two faults are one, and where that one is."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from twintap.alarms.examiner import Examiner
from twintap.alarms.signs import Snapshot
from twintap.measure.hops import Verdict

Source = tuple[str, str]  # The kind of path, and the name of the probe or stream at its head.


class Plant:
    """For one moment. Most moments ask nothing of it."""

    def __init__(self, examiners: Mapping[int, Examiner]) -> None:
        self._examiners = examiners
        self._slowest_s: dict[Source, float] = {}

    def state(self, path_id: int) -> Snapshot:
        return self._examiners[path_id].state

    def source(self, path_id: int) -> Source:
        state = self.state(path_id)
        return state["kind"], state["source"]

    def delay_s(self, path_id: int, part: str) -> float:
        return self._examiners[path_id].delay_s(part)

    def lag_s(self, path_id: int, part: str) -> float:
        """How much later the same moment of the programme reaches the source's slowest receiver."""
        if (source := self.source(path_id)) not in self._slowest_s:
            delays_s = (delay_s for it in self._trees[source] for delay_s in self._examiners[it].delays_s.values())
            self._slowest_s[source] = max(delays_s, default=0.0)
        return max(0.0, self._slowest_s[source] - self.delay_s(path_id, part))

    def upstream(self, path_id: int) -> Iterator[int]:
        """The hops before it, nearest first."""
        state = self.state(path_id)
        while state["tx"] != state["source"] and (before := self._paths_to.get(state["tx"])) is not None:
            yield before
            state = self.state(before)

    def blamed(self, path_id: int) -> int | None:
        """The earlier hop whose trouble this one has inherited."""
        state = self.state(path_id)
        is_inherited = state["hop"]["verdict"] == Verdict.INHERITED and state["first_bad_hop"]
        return self._paths_to.get(state["first_bad_hop"]["rx"]) if is_inherited else None

    def place(self, path_ids: Collection[int]) -> str:
        """Of a fault on these paths, none of which lies after another."""
        state = self.state(next(iter(path_ids)))
        if len(path_ids) == 1:
            span = state["first_bad_hop"]
            tx = span["tx"] if span and span["rx"] == state["rx"] else state["tx"]  # Across a point that is unmeasured.
            ends = f"{tx}, {state['rx']}" if state["kind"] == "stream" else f"{tx}:{state['rx']}"
            return f"{state['name']} ({ends})" if state.get("name") else ends
        feeders = {self.state(path_id)["tx"] for path_id in path_ids}
        feeder = state["tx"] if len(feeders) == 1 else state["source"]
        fed = (it for it in self._trees[self.source(state["id"])] if self.state(it)["tx"] == feeder)
        how_many = "all" if all(it in path_ids for it in fed) else "several"
        return f"{how_many} {'programmes' if state['kind'] == 'stream' else 'receivers'} of {feeder}"

    @cached_property
    def _paths_to(self) -> dict[str, int]:
        return {it.state["rx"]: path_id for path_id, it in self._examiners.items() if it.state["kind"] != "stream"}

    @cached_property
    def _trees(self) -> dict[Source, list[int]]:
        trees = defaultdict(list)
        for path_id in self._examiners:
            trees[self.source(path_id)].append(path_id)
        return trees
