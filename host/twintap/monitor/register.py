"""The ids that the database has given to the paths of probes."""

from collections import defaultdict
from collections.abc import Collection

from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.measure.routes import Ends
from twintap.monitor.plan import Plan


class Register:
    """A path that is removed stays here, for its last readings and alarms."""

    def __init__(self, store: Store) -> None:
        self.ids: dict[Ends, int] = {}
        self._store = store
        self._entries: dict[tuple[str, str, str], Entry] = {}  # By ends and source, as last registered.
        self._ids_by_source: dict[str, set[int]] = defaultdict(set)

    def enter(self, plan: Plan) -> None:
        """Only news needs the database, so a key can be revoked while that is down."""
        entries = {
            (tx, rx, plan.sources[rx]): Entry(
                tx, rx, name=plan.names.get(rx), least_psnr_db=plan.rules_of(rx).least_psnr_db
            )
            for tx, rx in plan.paths
        }
        if any(entry != self._entries.get(key) for key, entry in entries.items()):
            self.ids |= zip(plan.paths, self._store.register(list(entries.values())), strict=True)
            self._entries = entries
            for tx, rx in plan.paths:
                self._ids_by_source[plan.sources[rx]].add(self.ids[tx, rx])

    def ids_from(self, sources: Collection[str]) -> set[int]:
        return set().union(*(self._ids_by_source.get(source, ()) for source in sources))
