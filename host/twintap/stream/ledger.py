"""What has gone wrong with one programme's packets: totals, how long ago, and events."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from twintap.measure.results import Event
from twintap.stream.reception import Delivery
from twintap.stream.state import Totals
from twintap.transport.indicators import Indicator
from twintap.transport.tally import Tally

PACKET_LOSS, TRANSPORT_ERROR, NO_SIGNAL = "packet_loss", "transport_error", "no_signal"

_SAME_EVENT_S = 5  # Faults that are no further apart make one event.


@dataclass
class _Spell:
    start: int
    end: int
    counts: Counter[str] = field(default_factory=Counter)


class Ledger:
    def __init__(self) -> None:
        self._packets = self._lost = self._reordered = self._host_dropped = 0
        self._errors = dict.fromkeys(Indicator, 0)
        self._loss_at: int | None = None
        self._error_at: dict[int, int] = {}  # By priority.
        self._spells: dict[str, _Spell] = {}

    def add(self, second: int, tally: Tally, delivery: Delivery) -> list[Event]:
        lost, errors = tally.lost.total(), {name: count for name, count in tally.errors().items() if count}
        self._packets += tally.packets.total()
        self._lost += lost
        self._reordered += delivery.rtp.reordered
        self._host_dropped += delivery.host_dropped
        for indicator, count in errors.items():
            self._errors[indicator] += count
            self._error_at[indicator.priority] = second + 1
        events = []
        if lost:
            self._loss_at = second + 1
            errors.pop(Indicator.CONTINUITY, None)  # It would only say the same.
            events.append(self._extend(PACKET_LOSS, second, {"packets lost": lost}))
        if errors:
            events.append(self._extend(TRANSPORT_ERROR, second, {str(name): n for name, n in errors.items()}))
        return events

    def add_silence(self, second: int) -> Event:
        return self._extend(NO_SIGNAL, second, {}, within_s=0)

    def totals(self) -> Totals:
        return {
            "packets": self._packets,
            "lost_packets": self._lost,
            "reordered_datagrams": self._reordered,
            "host_dropped_datagrams": self._host_dropped,
            "errors": dict(self._errors),
        }

    def loss_age_s(self, now: int) -> float | None:
        return None if self._loss_at is None else float(now - self._loss_at)

    def error_age_s(self, priority: int, now: int) -> float | None:
        return float(now - self._error_at[priority]) if priority in self._error_at else None

    def _extend(self, kind: str, second: int, counts: Mapping[str, int], within_s: int = _SAME_EVENT_S) -> Event:
        spell = self._spells.get(kind)
        if spell is None or second - spell.end > within_s:
            spell = self._spells[kind] = _Spell(second, second)
        spell.end = second + 1
        spell.counts.update(counts)
        detail = ", ".join(f"{name}: {count}" for name, count in spell.counts.items())
        return Event(kind, None, spell.start, spell.end - spell.start, detail)
