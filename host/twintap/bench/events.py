"""The events that were raised, set against those that should have been."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from twintap.bench.feed import FOREIGN, GAP
from twintap.bench.tally import Tally
from twintap.bench.truth import SLIP, Span, Truth
from twintap.measure.results import Event, Stream

_MUST_FIND_S = 1.0  # A shorter fault may be an event, or only a bad score.
_MUST_FIND_LIP_SYNC_S = 8.0
_R37_S = (-0.040, 0.060)  # How late the sound may be, by EBU R37.
_NEAR_S = 0.5
_EXCUSED_BY_GAP = {SLIP: Stream.VIDEO, "freeze": Stream.VIDEO, "silence": Stream.AUDIO}


class Expected(NamedTuple):
    kind: str
    span: Span
    is_required: bool


def judge_events(tally: Tally, events: Iterable[Event]) -> list[dict[str, Any]]:
    """Each is found, missed or false, or allowed where the chain excuses it. A second event for one fault is false."""
    truth = tally.truth
    unmatched = sorted([*_faults(truth), *_slips(truth), *_lip_sync(tally)], key=lambda each: not each.is_required)
    rows = []
    for event in events:
        match = next((each for each in unmatched if each.kind == event.kind and _is_near(event, each.span)), None)
        gaps = truth.spells[_EXCUSED_BY_GAP[event.kind]].get(GAP, []) if event.kind in _EXCUSED_BY_GAP else []
        if match:
            unmatched.remove(match)
        verdict = "found" if match else "allowed" if any(_is_near(event, gap) for gap in gaps) else "false"
        rows.append(_row(event.kind, verdict, Span(event.at, event.at + event.duration_s), match and match.span))
    rows += [_row(each.kind, "missed", None, each.span) for each in unmatched if each.is_required]
    return sorted(rows, key=lambda row: row["true_time_s"] if row["rx_time_s"] is None else row["rx_time_s"])


def _faults(truth: Truth) -> Iterator[Expected]:
    """A fault of both picture and sound is one event."""
    for kind in sorted({mark for spells in truth.spells.values() for mark in spells} - {GAP}):
        spans = sorted(
            (span for spells in truth.spells.values() for span in spells.get(kind, ())), key=lambda s: s.start
        )
        merged: list[Span] = []
        for span in spans:
            if merged and span.start <= merged[-1].end:
                merged[-1].end = max(merged[-1].end, span.end)
            else:
                merged.append(Span(span.start, span.end))
        for span in merged:
            is_never_ours = kind == FOREIGN and not _has_programme_before(truth, span.start)
            yield Expected(kind, span, span.end - span.start >= _MUST_FIND_S and not is_never_ours)


def _has_programme_before(truth: Truth, time: float) -> bool:
    return any(len(ledger) and ledger[0].time < time - _NEAR_S for ledger in (truth.frames, truth.segments))


def _slips(truth: Truth) -> Iterator[Expected]:
    """A change of delay that is hidden in a fault or an outage need not be an event of its own."""
    frames = ((frame, truth.sent.find(frame.top)) for frame in truth.frames)
    counted = ((frame, frame.slips + sent.slips) for frame, sent in frames if sent)
    for (before, earlier), (frame, slips) in itertools.pairwise(counted):
        if slips != earlier:
            is_plain = bool(before.is_plain and frame.is_plain) and frame.time - before.time < _NEAR_S
            yield Expected(SLIP, Span(frame.time, frame.time), is_plain)


def _lip_sync(tally: Tally) -> Iterator[Expected]:
    times = tally.due(Stream.AUDIO).column("at")
    late_s = np.round(tally.true_late_s(times), 4)
    edges = np.flatnonzero(np.diff((late_s < _R37_S[0]) | (late_s > _R37_S[1]), prepend=False, append=False))
    for start, end in zip(times[edges[::2]].tolist(), times[edges[1::2] - 1].tolist(), strict=True):
        yield Expected("lip_sync", Span(start, end), end - start >= _MUST_FIND_LIP_SYNC_S)


def _is_near(event: Event, span: Span) -> bool:
    return span.start - _NEAR_S <= event.at <= span.end + _NEAR_S


def _row(kind: str, verdict: str, raised: Span | None, true: Span | None) -> dict[str, Any]:
    return {
        "kind": kind,
        "verdict": verdict,
        "rx_time_s": raised and round(raised.start, 3),
        "duration_s": raised and round(raised.end - raised.start, 3),
        "true_time_s": true and round(true.start, 3),
        "true_duration_s": true and round(true.end - true.start, 3),
    }
