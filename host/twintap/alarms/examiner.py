"""The signs that one path shows. A fault hides the lesser ones that it brings with it."""

import math
from collections.abc import Iterable, Mapping

from twintap.alarms import opinion, transport
from twintap.alarms.figures import Figures
from twintap.alarms.kinds import OUTAGES, Kind
from twintap.alarms.rules import Rules
from twintap.alarms.signs import Health, Sign, Signs, Snapshot
from twintap.measure.hops import LockWait
from twintap.measure.results import FRESH_S, State, Stream

FIRST_HEARD_S = 10.0  # For a probe to find a monitor that has just started, or a worker that has taken over.
_FIRST_LOCK_S = 20.0  # Beyond the longest delay, to calibrate and to wait its turn among many.
_SILENT_S = 1.5
_NEWS_S = 1.5  # By then the engine would have told of a fault's end, or of a lock that is lost.
_FAINT_LUFS = -50.0  # A chain's own noise may drown such sound, as in a pause.

_FAULTS = {
    Stream.VIDEO: {
        Kind.BLACK: "The picture is black, and the source's is not.",
        Kind.FREEZE: "The picture stands still, and the source's does not.",
        Kind.WRONG_PROGRAMME: "The picture is not the source's programme.",
        Kind.COLOUR_LOST: "The picture has lost its colour.",
        Kind.COLOUR_SWAP: "The picture's Cb and Cr have changed places.",
    },
    Stream.AUDIO: {
        Kind.SILENCE: "The sound is silent, and the source's is not.",
        Kind.WRONG_PROGRAMME: "The sound is not the source's programme.",
        Kind.DEAD_CHANNEL: "The {} channel is silent, and the source's is not.",
        Kind.CHANNEL_SWAP: "Left and right have changed places.",
    },
}
_HARMLESS_TO_FIGURES = (Kind.COLOUR_LOST, Kind.COLOUR_SWAP)  # PSNR is on luma.


class Examiner:
    def __init__(self, state: Snapshot, now: float) -> None:
        self.state = state
        self.rules = Rules()
        self.delays_s: dict[str, float] = {}  # The latest that each stream had.
        self._followed_at = self._unheard_at = now
        self._flowed_at = dict.fromkeys(Stream, -math.inf)
        self._figures = Figures()
        self._waits = {stream: LockWait() for stream in Stream}
        self._not_searching_at = dict.fromkeys(Stream, now)

    def delay_s(self, part: str) -> float:
        return self.delays_s.get(part, max(self.delays_s.values(), default=0.0))

    def examine(self, state: Snapshot, rules: Rules, probes: Mapping[str, Snapshot], now: float) -> Signs:
        self.state, self.rules = state, rules
        signs: Signs = {}
        if state.get("stale"):
            return signs
        if state["kind"] == "stream":
            transport.examine(signs, state["transport"], now - self._followed_at > FIRST_HEARD_S, now)
            if state["video"]["state"] == State.LOCKED:
                self._figures.quality(signs, Stream.VIDEO, state, rules, now)
            return signs
        for end in ("source", "rx"):
            if not self._hear(signs, end, probes.get(state[end]), now):
                self._unheard_at = now
        for stream in Stream:
            if state[stream] is None:  # The probes have been set up without it.
                self._give_up(signs, stream)
            else:
                self._examine_stream(signs, stream, now)
        opinion.examine(signs, state, rules, now)
        return signs

    def _hear(self, signs: Signs, end: str, probe: Snapshot | None, now: float) -> bool:
        if probe is None:
            return False
        name, silent_s = probe["name"], probe["silent_s"]
        if silent_s is not None and silent_s <= _SILENT_S:
            signs[Kind.PROBE_SILENT, end] = Health.WELL
            return True
        if silent_s is not None:
            signs[Kind.PROBE_SILENT, end] = Sign(now - silent_s, now, self._why_silent(name), name)
        elif now - FIRST_HEARD_S > self._followed_at:
            signs[Kind.PROBE_SILENT, end] = Sign(self._followed_at, now - FIRST_HEARD_S, self._why_silent(name), name)
        return False

    def _why_silent(self, name: str) -> str:
        reasons = [status["reason"] or "" for stream in Stream if (status := self.state[stream])]
        complaint = next((reason for reason in reasons if reason.startswith(f"{name} ")), f"{name} is not heard")
        return f"The probe {complaint}."

    def _examine_stream(self, signs: Signs, stream: Stream, now: float) -> None:
        status = self.state[stream]
        state = status["state"]
        is_pause = self._is_faint(stream, "tx", "short_term_lufs")  # It gives no more to lock on than a break does.
        self._waits[stream].note(State.NO_DATA if is_pause else state, status["delay_ms"], now)
        if state not in (State.NO_DATA, State.SHED):
            signs[Kind.NO_SIGNAL, stream], self._flowed_at[stream] = Health.WELL, now
        elif state == State.NO_DATA and self._unheard_at < now:
            self._note_no_signal(signs, stream, now)
        fault = self._note_faults(signs, stream, now)
        if state == State.SEARCHING and fault is None:
            self._note_search(signs, stream, now)
            return
        self._not_searching_at[stream] = now
        if state == State.LOCKED:
            if fault not in OUTAGES:
                signs[Kind.LOST_LOCK, stream] = Health.WELL
            if fault is None or fault in _HARMLESS_TO_FIGURES:
                self.delays_s[stream] = status["delay_ms"] / 1000
                self._figures.examine(signs, stream, self.state, self.rules, self._has_programme(stream), now)

    def _note_no_signal(self, signs: Signs, stream: Stream, now: float) -> None:
        reason = self.state[stream]["reason"]
        ends = sorted((self.state["source"], self.state["rx"]), key=len, reverse=True)
        probe = next((name for name in ends if reason.startswith(f"{name} ")), self.state["rx"])
        why = f"No {stream.noun} comes: the probe {reason}."
        if self._flowed_at[stream] > self._unheard_at:
            signs[Kind.NO_SIGNAL, stream] = Sign(now - FRESH_S, now, why, probe)
        elif now - FIRST_HEARD_S > self._unheard_at:  # It has just started, and so has its capture.
            signs[Kind.NO_SIGNAL, stream] = Sign(self._unheard_at, now - FIRST_HEARD_S, why, probe)

    def _note_faults(self, signs: Signs, stream: Stream, now: float) -> Kind | None:
        """Only the gravest, which it returns. While there is one, nothing is said of the lesser ones."""
        status = self.state[stream]
        for rank, (kind, why) in enumerate(_FAULTS[stream].items()) if status["faults"] else ():
            if fault := next((fault for fault in status["faults"] if fault["kind"] == kind), None):
                end = now - fault["age_s"]
                signs[kind, stream] = Sign(
                    end - fault["duration_s"], max(end, now - _NEWS_S), why.format(fault["detail"])
                )
                if kind not in OUTAGES:
                    self._note_absent(signs, stream, list(_FAULTS[stream])[:rank])
                return kind
        self._note_absent(signs, stream, _FAULTS[stream])
        return None

    def _note_absent(self, signs: Signs, stream: Stream, kinds: Iterable[Kind]) -> None:
        if self.state[stream]["state"] == State.LOCKED and self._has_programme(stream):
            for kind in kinds:
                signs[kind, stream] = Health.WELL

    def _note_search(self, signs: Signs, stream: Stream, now: float) -> None:
        wait = self._waits[stream]
        due_at = wait.due_at + (0.0 if stream in self.delays_s else _FIRST_LOCK_S)
        if now > due_at:
            why = f"Both probes send, but nothing in their {stream.noun} agrees."
            signs[Kind.LOST_LOCK, stream] = Sign(max(due_at, self._not_searching_at[stream] - _NEWS_S), now, why)

    def _has_programme(self, stream: Stream) -> bool:
        """In a pause the ends agree, whatever is wrong with the chain."""
        return not self._is_faint(stream, "rx", "momentary_lufs")

    def _is_faint(self, stream: Stream, end: str, measure: str) -> bool:
        lufs = self.state["loudness"][end][measure] if stream is Stream.AUDIO else None
        return lufs is not None and lufs < _FAINT_LUFS

    def _give_up(self, signs: Signs, stream: Stream) -> None:
        for kind in (Kind.NO_SIGNAL, Kind.LOST_LOCK, *_FAULTS[stream], *Figures.KINDS[stream]):
            signs[kind, stream] = Health.WELL
        signs[Kind.LIP_SYNC, Stream.AUDIO] = Health.WELL
