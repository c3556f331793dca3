"""A monitored stream's seconds, as the states and findings of its programmes. It has no I/O and reads no clock."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twintap.measure.results import Findings, State, StreamStatus, rounded
from twintap.stream.analysis import Choices, Service
from twintap.stream.ledger import Ledger
from twintap.stream.playout import Playout
from twintap.stream.reception import Arrivals, Reception, Second
from twintap.stream.settings import StreamSettings
from twintap.stream.state import Latest, Transport, TransportState, loss_percent, path_state, unmeasured
from twintap.transport.limits import OUTAGE_S
from twintap.transport.packets import PACKET_BYTES
from twintap.transport.tally import Tally

LINGER_S = 600  # For so long a programme that has left the PAT is missed, unless the settings name it.

_FIRST_HEARD_S = 3  # Joining a group takes a moment.


class ProgrammeSecond(NamedTuple):
    state: dict[str, Any]
    findings: Findings
    is_silent: bool  # Nothing of it came, and not for want of listening.


class StreamSecond(NamedTuple):
    start: int
    programmes: dict[int | None, ProgrammeSecond]  # None stands in while no programme is known.
    is_shed: bool


@dataclass
class _Path:
    listed_at: int  # When it was last in the PAT, or could not be known not to be.
    ledger: Ledger = field(default_factory=Ledger)
    playout: Playout = field(default_factory=Playout)


class Follower:
    def __init__(self, settings: StreamSettings, remembered: Collection[int], now: float) -> None:
        """`remembered` are the programmes that it had when it was last followed."""
        self.url = str(settings.address)
        self.deafness: str | None = None  # Why there is no socket.
        self._settings, self._carried = settings, settings.carried
        choices = Choices(settings.method, settings.programmes, settings.pid_timeout_s, packet_layer=False)
        self._reception = Reception(choices, now)
        self._named = {*settings.programmes, *filter(None, self._carried.values())}
        self._began = self._packets_at = math.floor(now)
        self._has_come = False
        self._protocol: str | None = None
        numbers = self._named.union(() if settings.programmes else remembered)
        self._paths: dict[int | None, _Path] = {number: _Path(self._began) for number in numbers}

    def receive(self, arrivals: Arrivals) -> list[StreamSecond]:
        return [self._judge(second) for second in self._reception.receive(arrivals)]

    def _judge(self, second: Second) -> StreamSecond:
        self._protocol = second.delivery.protocol or self._protocol
        if (second.found.tally.packets and second.delivery.datagrams) or second.is_shed:
            self._packets_at, self._has_come = second.start + 1, True
        absent = self._follow_pat(second)
        programmes = {number: self._programme(number, number in absent, second) for number in self._paths}
        return StreamSecond(second.start, programmes, second.is_shed)

    def _follow_pat(self, second: Second) -> set[int | None]:
        """Returns the paths that the PAT leaves out."""
        analysis = self._reception.analysis
        listed = second.listed & analysis.services.keys() if second.listed is not None else None
        for number in self._paths.keys() if listed is None else listed:
            self._paths.setdefault(number, _Path(second.start)).listed_at = second.start
        for number, path in list(self._paths.items()):
            if number and number not in self._named and second.start - path.listed_at > LINGER_S:
                del self._paths[number]
                analysis.services.pop(number, None)
        if self._paths.keys() - {None}:
            self._paths.pop(None, None)
        elif second.start - self._began >= _FIRST_HEARD_S:
            self._paths.setdefault(None, _Path(second.start))
        return set() if listed is None else self._paths.keys() - listed

    def _programme(self, number: int | None, is_absent: bool, second: Second) -> ProgrammeSecond:
        path, now = self._paths[number], second.start + 1
        service = self._reception.analysis.services.get(number or 0)
        tally = second.found.tally if number is None else second.found.tally.of(service.pids if service else ())
        state, reason = self._condition(is_absent, second)
        pictures = [it for it in second.found.pictures if it.programme == number]
        findings = Findings(path.playout.add(pictures, now))
        findings.events = path.ledger.add(second.start, Tally() if is_absent else tally, second.delivery)
        is_silent = state == "no data" or (state == "receiving" and self._packets_at < now)
        is_silent &= not self.deafness
        if is_silent:
            findings.events.append(path.ledger.add_silence(second.start))
        # What a shed second shows of loss is real, but it cannot show that there was none.
        is_measured = state == "receiving" and not is_silent and (not second.is_shed or tally.of_priority(1))
        video = service.programme.video if service else None
        transport: Transport = {
            "state": state,
            "reason": reason,
            "url": self.url,
            "protocol": self._protocol,
            "programme": number,
            "service": service.name if service else None,
            "codec": video.codec if video else None,
            "carries": [{"tx": tx, "rx": rx} for tx, rx in self._carried if self._carrier((tx, rx)) == number],
            **(_figures(tally, second) if is_measured else unmeasured()),
            "loss_age_s": path.ledger.loss_age_s(now),
            "priority_1_age_s": path.ledger.error_age_s(1, now),
            "priority_2_age_s": path.ledger.error_age_s(2, now),
            "totals": path.ledger.totals(),
        }
        if state != "receiving":
            status, damaged = StreamStatus(State.NO_DATA, reason), None
        elif second.is_shed:
            status, damaged = StreamStatus(State.SHED, "this host has dropped some of the stream"), None
        else:
            status, damaged = path.playout.status(_obstacle(service, number in second.found.scrambled), now)
        return ProgrammeSecond(path_state(self._settings.name, transport, status, damaged), findings, is_silent)

    def _condition(self, is_absent: bool, second: Second) -> tuple[TransportState, str | None]:
        silent_s = second.start + 1 - self._packets_at
        if not self._has_come and silent_s <= _FIRST_HEARD_S:
            return "starting", self.deafness or "waiting for the first packet"
        if self.deafness:
            return "no data", self.deafness
        if silent_s >= OUTAGE_S and second.delivery.datagrams:
            return "no data", "datagrams arrive, but they hold no transport stream"
        if silent_s >= OUTAGE_S:
            return "no data", f"nothing has arrived for {silent_s} s"
        if is_absent:
            return "no data", "the programme is not in the PAT"
        return "receiving", None

    def _carrier(self, path: tuple[str, str]) -> int | None:
        """With no number given, it is the only programme, or none: a guess would blame the wrong one's loss."""
        if number := self._carried[path]:
            return number
        newest = max(it.listed_at for it in self._paths.values())
        present = [number for number, it in self._paths.items() if it.listed_at == newest]
        return present[0] if len(present) == 1 else 0


def _obstacle(service: Service | None, is_scrambled: bool) -> str | None:
    return service.why_no_score(is_scrambled) if service else "no PAT has named the programme"


def _figures(tally: Tally, second: Second) -> Latest:
    packets, lost = tally.packets.total(), tally.lost.total()
    return {
        "bitrate_kbps": round(packets * PACKET_BYTES * 8 / 1000, 1),
        "packets": packets,
        "lost_packets": lost,
        "loss_percent": loss_percent(packets, lost),
        "priority_1": tally.of_priority(1),
        "priority_2": tally.of_priority(2),
        "errors": tally.errors(),
        "delay_factor_ms": rounded(second.delivery.delay_factor_ms),
        "media_loss_rate": second.delivery.media_loss_rate,
    }
