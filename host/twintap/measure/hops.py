"""Which hop of a chain is to blame. Every point is measured against the source, and then set beside its neighbours."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from twintap.measure import lipsync
from twintap.measure.faults import BLINDING
from twintap.measure.results import FRESH_S, Event, State, Stream, StreamStatus
from twintap.measure.routes import Ends
from twintap_probe.core.limits import MAX_DELAY_S

_LOW, _NO_LOCK = "low PSNR", "no lock"  # Troubles, as faults are.
_MARGINAL, _UNMEASURED = "marginal", "unmeasured"  # Not troubles, but such a point does not clear what is before it.
_MARGIN_DB = 1.0
_SETTLE_S = 2.0  # The point before may report the same trouble this much later.
_SLACK_S = 3.0
_SEARCH_S = 5.0


class Verdict(StrEnum):
    GOOD = "good"
    BAD = "bad"
    INHERITED = "inherited"  # The trouble here was there before this hop.
    UNSURE = "unsure"


class Sign(NamedTuple):
    stream: Stream
    kind: str

    def __str__(self) -> str:
        return f"{self.stream.noun}: {self.kind.replace('_', ' ')}"


@dataclass(frozen=True)
class HopStatus:
    verdict: Verdict
    reason: str | None = None
    first_bad: Ends | None = None  # On the way from the source. It spans any point that cannot be measured.


class LockWait:
    """Nothing can lock until what Tx sent after a break has had time to arrive."""

    def __init__(self) -> None:
        self.delay_s: float | None = None  # The latest.
        self._dataless_at: float | None = None

    @property
    def due_at(self) -> float:
        return (self._dataless_at or 0.0) + (MAX_DELAY_S if self.delay_s is None else abs(self.delay_s))

    def note(self, state: State, delay_ms: float | None, now: float) -> None:
        if state in (State.NO_DATA, State.SHED) or self._dataless_at is None:
            self._dataless_at = now
        if delay_ms is not None:
            self.delay_s = delay_ms / 1000


class Hop:
    def __init__(self, ends: Ends, least_psnr_db: Mapping[Stream, float]) -> None:
        self.ends = ends
        self.before: Hop | None = None
        self.observed_at = -math.inf
        self._least_psnr_db = least_psnr_db
        self._since: dict[Sign, float] = {}  # What is seen now.
        self._seen_at: dict[Sign, float] = {}  # What was ever seen.
        self._waits = {stream: LockWait() for stream in Stream}
        self._lacks: list[Stream] = []
        self._searching_since: dict[Stream, float] = {}

    @property
    def delays_s(self) -> list[float]:
        """The latest of each stream that has had one."""
        return [wait.delay_s for wait in self._waits.values() if wait.delay_s is not None]

    def observe(self, statuses: Mapping[Stream, StreamStatus | None], faults: Iterable[Event], now: float) -> None:
        signs = [Sign(fault.stream, fault.kind) for fault in faults if fault.stream]
        for stream, status in statuses.items():
            kind = self._kind_of(stream, status, now) if status else None
            if kind and not any(sign.stream is stream and sign.kind in BLINDING for sign in signs):
                signs.append(Sign(stream, kind))
        self.observed_at, self._lacks = now, [stream for stream, status in statuses.items() if status is None]
        self._since = {sign: self._since.get(sign, now) for sign in signs}
        self._seen_at.update(dict.fromkeys(signs, now))

    def status(self, now: float) -> HopStatus:
        earlier = self.before.status(now).first_bad if self.before else None
        if now - self.observed_at > FRESH_S or len(self._lacks) == len(Stream):
            return HopStatus(Verdict.UNSURE, "nothing is measured", earlier)
        found = [self._trace(sign, now) for sign in self._since if sign.kind not in (_MARGINAL, _UNMEASURED)]
        if not found:
            gaps = [str(sign) for sign in self._since if sign.kind == _UNMEASURED]
            return HopStatus(Verdict.UNSURE if gaps else Verdict.GOOD, "; ".join(gaps) or None, earlier)
        verdict = min((each.verdict for each in found), key=[Verdict.BAD, Verdict.UNSURE, Verdict.INHERITED].index)
        reason = "; ".join(str(each.reason) for each in found if each.verdict is verdict)
        downstream = [hop.ends[1] for hop in self._back_to_source()][::-1]
        spans = filter(None, [earlier, *(each.first_bad for each in found)])
        return HopStatus(verdict, reason, min(spans, key=lambda span: downstream.index(span[1]), default=None))

    def _kind_of(self, stream: Stream, status: StreamStatus, now: float) -> str | None:
        self._waits[stream].note(status.state, status.delay_ms, now)
        if status.state is State.SEARCHING:
            since = max(self._searching_since.setdefault(stream, now), self._waits[stream].due_at)
            return _NO_LOCK if now - since > _SEARCH_S else _UNMEASURED
        self._searching_since.pop(stream, None)
        if status.psnr_db is None or status.delay_ms is None:
            return _UNMEASURED
        spare_db = status.psnr_db - self._least_psnr_db[stream]
        if spare_db >= 0:
            return _MARGINAL if spare_db < _MARGIN_DB else None
        return _LOW if status.calibrated and not status.at_floor else _UNMEASURED

    def _trace(self, sign: Sign, now: float) -> HopStatus:
        """Follow a trouble back to the nearest point that is known to have been free of it."""
        first = last_in_doubt = self
        for hop in list(self._back_to_source())[1:]:
            # What passes here now passed there a while ago.
            here_s, there_s = (it._waits[sign.stream].delay_s for it in (self, hop))
            lag_s = (MAX_DELAY_S if here_s is None else here_s) - (there_s or 0.0)
            kinds = hop._kinds_since(sign.stream, now - max(lag_s, 0.0) - _SLACK_S)
            if _explains(kinds - {_MARGINAL, _UNMEASURED}, sign.kind):
                first = hop
            elif _UNMEASURED not in kinds and not (sign.kind == _LOW and _MARGINAL in kinds):
                break
            last_in_doubt = hop
        span = (last_in_doubt.ends[0], first.ends[1])
        if self.before and first is self and now - self._since[sign] < _SETTLE_S:
            return HopStatus(Verdict.UNSURE, str(sign))
        if first is not self:
            return HopStatus(Verdict.INHERITED, str(sign), span if first._has_settled(now) else None)
        return HopStatus(Verdict.BAD if span == self.ends else Verdict.UNSURE, str(sign), span)

    def _has_settled(self, now: float) -> bool:
        troubles = [at for sign, at in self._since.items() if sign.kind not in (_MARGINAL, _UNMEASURED)]
        return not self.before or now - min(troubles, default=-math.inf) >= _SETTLE_S

    def _kinds_since(self, stream: Stream, since: float) -> set[str]:
        if stream in self._lacks or self.observed_at < since:
            return {_UNMEASURED}
        return {sign.kind for sign, at in self._seen_at.items() if sign.stream is stream and at >= since}

    def _back_to_source(self) -> Iterator["Hop"]:
        hop: Hop | None = self
        while hop is not None:
            yield hop
            hop = hop.before


def _explains(earlier: set[str], kind: str) -> bool:
    """Any damage may show later as a low score or a lost lock, and a lost programme as anything."""
    return bool(earlier - {lipsync.KIND} if kind in (_LOW, _NO_LOCK) else earlier & {kind, _NO_LOCK, *BLINDING})
