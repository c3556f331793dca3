"""What one look at a path says of each thing that could be wrong. Of what cannot be told, it says nothing."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from twintap.alarms.kinds import Kind

Snapshot = Mapping[str, Any]  # A path or a probe, as the API gives it.
Check = tuple[Kind, str]  # With the part that is checked: a stream, an end, or the place of the monitor's own trouble.


class Subject(NamedTuple):
    """One thing that can be wrong. At most one alarm has it at a time."""

    path_id: int | None  # None for the monitor itself.
    kind: Kind
    part: str


class Sign(NamedTuple):
    """The fault was there from `start` to `end`."""

    start: float
    end: float
    why: str
    probe: str | None = None  # The one that it is about, if it is not about the path between two.


class Health(Enum):
    WELL = auto()
    MARGINAL = auto()  # Within the limit, but not by the hysteresis.


Signs = dict[Check, Sign | Health]


def health_of(excess: float, hysteresis: float) -> Health | None:
    """None if the figure is beyond its limit, which it passes by `excess`."""
    return None if excess > 0 else Health.MARGINAL if excess > -hysteresis else Health.WELL
