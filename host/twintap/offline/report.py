"""Everything found on one path, gathered for a result."""

from typing import Any

from twintap.measure import lipsync
from twintap.measure.path import CORRECTIONS, Path
from twintap.measure.profile import is_at_floor
from twintap.measure.results import Correction, Event, Findings, State, Stream, rounded
from twintap.offline.loudness import WholeLoudness
from twintap.offline.opinions import Opinions
from twintap.offline.rows import Rows, Timeline
from twintap.offline.series import Histories, Series

FORMAT = 1

_LEAST_SURE_SHARE = 0.25  # A loop looks sure until it first repeats.


class Report:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.series = {stream: Series("duration_s", "mse", "delay_s", "rx", "tx") for stream in Stream}
        self.lip_sync = Series("late_s")
        self.opinions = Opinions()
        self._loudness = {"tx": WholeLoudness(path.tx), "rx": WholeLoudness(path.rx)}
        self._loudness_change = Series("change_lu")
        self.notes: list[str] = []
        self._events: dict[tuple[str, float], Event] = {}
        self._timeline = Timeline(path.rx)
        self._doubts: dict[Stream, str | None] = dict.fromkeys(Stream)
        self._terms = {stream: Histories(("delay_sure", "least_mse", *CORRECTIONS[stream])) for stream in Stream}
        self._unsteered = Histories(("delay_sure", "delay_s", *CORRECTIONS[Stream.AUDIO]))

    def add(self, findings: Findings) -> None:
        for stream, since in findings.withdrawn.items():
            self._withdraw(stream, since)
        self.lip_sync.extend(findings.lip_sync)
        self.opinions.add(findings)
        self._loudness_change.extend([reading for reading in findings.loudness if reading.change_lu is not None])
        for whole in self._loudness.values():
            whole.note()
        self._events.update({(event.kind, event.at): event for event in findings.events})
        for event in findings.retracted:
            self._events.pop((event.kind, event.at), None)
        for stream in Stream:
            follower = self.path.follower(stream)
            if readings := findings.of(stream):
                terms = {"delay_sure": bool(follower and follower.delay_sure), "least_mse": readings[-1].least_mse}
                self.series[stream].extend(readings)
                self._terms[stream].note(self.path.corrections(stream) | terms, len(readings))
            elif follower and not len(self.series[stream]):
                self._doubts[stream] = follower.doubt()
        self._timeline.note_pictures()
        if self._timeline.note_sound() and not len(self.series[Stream.AUDIO]):
            self._note_unsteered()

    @property
    def events(self) -> list[Event]:
        return sorted(self._events.values(), key=lambda event: event.at)

    def has(self, stream: Stream) -> bool:
        return self.path.has(stream)

    def summary(self) -> dict[str, Any]:
        """The result without its rows."""
        video, audio = (self._summary_of(stream) if self.has(stream) else None for stream in Stream)
        late_ms, mapping = self.sound_late_ms(), self.path.settings.opinion
        return {
            "format": FORMAT,
            "video": video and video | self.opinions.vmaf(),
            "audio": audio,
            "sound_late_ms": late_ms,
            "lip_sync": lipsync.Sync.of(late_ms) if video and audio else None,
            "loudness": self._loudness_summary() if audio else None,
            "opinion": self.opinions.summary() | {"fitted_to": mapping and mapping.fitted_to},
            "events": [
                {
                    "kind": event.kind,
                    "stream": event.stream_name,
                    "rx_time_s": rounded(event.at, 4),
                    "duration_s": rounded(event.duration_s, 4),
                    "detail": event.detail,
                }
                for event in self.events
            ],
            "notes": self.notes + self.path.warnings(),
        }

    def sound_late_ms(self) -> float | None:
        late_s = self.lip_sync.median("late_s")
        is_sure = all(self._terms_of(stream)["delay_sure"].share(True) >= _LEAST_SURE_SHARE for stream in Stream)
        return rounded(late_s * 1000) if late_s is not None and is_sure else None

    def rows(self, stream: Stream) -> Rows:
        """Every Rx frame, or the whole of Rx's sound in segments, with null where there is no score."""
        return (self._timeline.frames if stream is Stream.VIDEO else self._timeline.segments)(self.series[stream])

    def _loudness_summary(self) -> dict[str, Any]:
        ends = {end: whole.summary() for end, whole in self._loudness.items()}
        return {**ends, "change_lu": rounded(self._loudness_change.median("change_lu"), 2)}

    def _withdraw(self, stream: Stream, since: float) -> None:
        self.series[stream].withdraw(since)
        self._terms[stream].keep(len(self.series[stream]))
        self.lip_sync.withdraw(since)

    def _note_unsteered(self) -> None:
        """Peaks alone give the delay and the drift."""
        if (sound := self.path.sound) and (delay_s := sound.delay_s()) is not None:
            share = self.path.shares[Stream.AUDIO]
            terms = {"delay_sure": sound.delay_sure, "delay_s": delay_s - (share.delay_ms / 1000 if share else 0.0)}
            self._unsteered.note(self.path.corrections(Stream.AUDIO) | terms, 1)

    def _terms_of(self, stream: Stream) -> Histories:
        return self._unsteered if stream is Stream.AUDIO and not len(self.series[stream]) else self._terms[stream]

    def _summary_of(self, stream: Stream) -> dict[str, Any]:
        series, terms = self.series[stream], self._terms_of(stream)
        errors = series.column("mse")
        typical: dict[str, Any] = {name: history.typical() for name, history in terms.items()}
        delay_s = typical.get("delay_s", series.median("delay_s"))
        state, reason = self._state_of(stream)
        return {
            "state": state,
            "reason": reason,
            "psnr_db": rounded(stream.psnr_db(errors.mean())) if len(series) else None,
            "worst_psnr_db": rounded(stream.psnr_db(errors.max())) if len(series) else None,
            "at_floor": is_at_floor(errors.mean(), typical["least_mse"]) if len(series) else None,
            "delay_ms": None if delay_s is None else rounded(delay_s * 1000),
            "delay_sure": typical["delay_sure"],
            "measured_s": rounded(series.column("duration_s").sum()),
            **{name: rounded(value, 4) for name, value in _corrections(stream, terms, typical).items()},
            "pinned": self.path.settings.pinned(stream),
            "profile": self.path.shares[stream] is not None,
        }

    def _state_of(self, stream: Stream) -> tuple[State, str | None]:
        if len(self.series[stream]):
            return State.LOCKED, None
        if self._terms_of(stream).count:
            return State.UNSURE, "the delay is known, but Rx was not steered onto Tx's segments"
        if self.path.follower(stream) is None:
            return State.NO_DATA, "one end is too short to give any features"
        if doubt := self._doubts[stream]:
            return State.UNSURE, doubt
        return State.SEARCHING, "nothing at Rx agrees with Tx within 30 s either way"


def _corrections(stream: Stream, terms: Histories, typical: dict[str, Correction]) -> dict[str, Correction]:
    corrections = {name: typical[name] for name in CORRECTIONS[stream]}
    if "calibrated" in terms and terms["calibrated"].latest():  # A check confirms the readings that it leaves.
        corrections["calibrated"] = True
    return corrections
