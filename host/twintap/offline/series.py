"""What a report keeps for each reading, packed: an hour takes a few megabytes."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from twintap.measure.results import Correction

Values = NDArray[np.float64]


class Series:
    """Some numeric fields of readings, the first of which is the time."""

    def __init__(self, *fields: str) -> None:
        self._columns = {name: array("d") for name in ("at", *fields)}

    def __len__(self) -> int:
        return len(self._columns["at"])

    def extend(self, readings: Iterable[object]) -> None:
        for reading in readings:
            for name, column in self._columns.items():
                column.append(getattr(reading, name))

    def withdraw(self, since: float) -> None:
        kept = int(np.sum(self.column("at") < since))
        for column in self._columns.values():
            del column[kept:]

    def column(self, name: str) -> Values:
        return np.array(self._columns[name])

    def rows(self, *names: str) -> Iterator[tuple[float, ...]]:
        return zip(*(self._columns[name] for name in names), strict=True)

    def median(self, name: str) -> float | None:
        """One of the values, never a mean of two: a delay halfway between two real ones never happened."""
        return float(np.sort(self.column(name))[len(self) // 2]) if len(self) else None


class History:
    """One value for each reading, kept as runs."""

    def __init__(self) -> None:
        self._ends = array("q")
        self._values = array("d")
        self._words: list[Correction] = []  # Flags and words are kept as places in this list.

    def note(self, value: Correction, count: int) -> None:
        """The value of the readings that bring their number up to `count`."""
        if isinstance(value, bool | str):
            if value not in self._words:
                self._words.append(value)
            value = self._words.index(value)
        number = np.inf if value is None else value
        if self._values and self._values[-1] == number:
            self._ends[-1] = count
        else:
            self._ends.append(count)
            self._values.append(number)

    def keep(self, count: int) -> None:
        """Forget all but the first readings."""
        runs = bisect_left(self._ends, count) + 1 if count else 0
        del self._ends[runs:], self._values[runs:]
        if self._ends:
            self._ends[-1] = count

    def latest(self) -> Correction:
        return self._decoded(self._values[-1]) if self._values else None

    def typical(self) -> Correction:
        """The median of the known values, or the commonest flag or word."""
        values, weights = self._tally()
        if not len(values):
            return None
        index = weights.argmax() if self._words else np.searchsorted(weights.cumsum(), weights.sum() / 2, "right")
        return self._decoded(float(values[index]))

    def share(self, word: Correction) -> float:
        values, weights = self._tally()
        return float(weights[values == self._words.index(word)].sum() / self._ends[-1]) if self._has(word) else 0.0

    def _has(self, word: Correction) -> bool:
        return bool(self._ends) and word in self._words

    def _tally(self) -> tuple[Values, Values]:
        values, runs = np.unique(np.array(self._values), return_inverse=True)
        weights = np.bincount(runs, np.diff(np.array(self._ends), prepend=0), len(values)).astype(float)
        return values[np.isfinite(values)], weights[np.isfinite(values)]

    def _decoded(self, number: float) -> Correction:
        return None if np.isinf(number) else self._words[int(number)] if self._words else number


class Histories(dict[str, History]):
    """Several values for each reading, by name."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__((name, History()) for name in names)
        self.count = 0

    def note(self, values: Mapping[str, Correction], readings: int) -> None:
        self.count += readings
        for name, history in self.items():
            history.note(values.get(name), self.count)

    def keep(self, count: int) -> None:
        self.count = count
        for history in self.values():
            history.keep(count)
