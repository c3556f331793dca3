"""Rows of numbers, packed: an hour of frames takes a few megabytes."""

import bisect
from array import array
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row", bound=tuple[Any, ...])


class Ledger(Generic[Row]):
    """One thread may append while another reads."""

    def __init__(self, row_type: Callable[..., Row]) -> None:
        self._row_type = row_type
        self._names: tuple[str, ...] = row_type._fields  # type: ignore[attr-defined]
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // len(self._names)

    def __getitem__(self, index: int) -> Row:
        width = len(self._names)
        return self._row_type(*self._values[index * width : (index + 1) * width])

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def append(self, row: Row) -> None:
        self._values.extend(array("d", row))

    def column(self, name: str) -> NDArray[np.float64]:
        return np.array(self._values[self._names.index(name) :: len(self._names)])

    def find(self, key: float) -> Row | None:
        """The row that begins with `key`. Rows must have come in its order."""
        width = len(self._names)
        index = bisect.bisect_left(range(len(self)), key, key=lambda index: self._values[index * width])
        return self[index] if index < len(self) and self._values[index * width] == key else None
