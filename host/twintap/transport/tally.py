"""What the checks have found over some time."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from twintap.transport.indicators import Indicator
from twintap.transport.packets import CAT_PID, PAT_PID, Pids

WHOLE_STREAM = -1  # In place of a PID.
_SHARED = {WHOLE_STREAM, PAT_PID, CAT_PID}  # Their faults are every programme's.


@dataclass
class Tally:
    packets: Counter[int] = field(default_factory=Counter)  # By PID.
    lost: Counter[int] = field(default_factory=Counter)
    _errors: Counter[tuple[Indicator, int]] = field(default_factory=Counter)  # A key with 0 was measured.

    def count(self, indicator: Indicator, errors: int = 1, pid: int = WHOLE_STREAM) -> None:
        """Counting no errors says that the check was made."""
        self._errors[indicator, pid] += int(errors)

    def count_packets(self, pids: Pids) -> None:
        counts = np.bincount(pids)
        present = np.flatnonzero(counts)
        self.packets.update(dict(zip(present.tolist(), counts[present].tolist(), strict=True)))

    def add(self, other: "Tally") -> None:
        self.packets.update(other.packets)
        self.lost.update(other.lost)
        self._errors.update(other._errors)

    def of(self, pids: Collection[int]) -> "Tally":
        """The part that touches a programme with these PIDs."""
        wanted = _SHARED.union(pids)
        return Tally(
            Counter({pid: self.packets[pid] for pid in wanted}),
            Counter({pid: self.lost[pid] for pid in wanted}),
            Counter({key: errors for key, errors in self._errors.items() if key[1] in wanted}),
        )

    def errors(self) -> dict[Indicator, int | None]:
        """None for a check that could not be made."""
        found: dict[Indicator, int | None] = dict.fromkeys(Indicator)
        for (indicator, _), errors in self._errors.items():
            found[indicator] = (found[indicator] or 0) + errors
        return found

    def errors_by_pid(self) -> dict[int, dict[Indicator, int]]:
        found: dict[int, dict[Indicator, int]] = {}
        for (indicator, pid), errors in self._errors.items():
            if errors:
                found.setdefault(pid, {})[indicator] = errors
        return found

    def of_priority(self, priority: int) -> int:
        return sum(errors for (indicator, _), errors in self._errors.items() if indicator.priority == priority)
