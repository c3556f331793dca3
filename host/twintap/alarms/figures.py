"""A locked stream's figures against their limits. One that is unsure, uncalibrated or a bound is never a fault."""

import math
from collections import deque
from typing import ClassVar

import numpy as np

from twintap.alarms.kinds import Kind
from twintap.alarms.rules import DelayRule, LipSyncRule, LoudnessChangeRule, LoudnessRule, Rules
from twintap.alarms.signs import Check, Health, Sign, Signs, Snapshot, health_of
from twintap.alarms.transport import losses_of
from twintap.measure import lipsync
from twintap.measure.loudness import SILENT_LUFS
from twintap.measure.results import MAX_PSNR_DB, Stream
from twintap_probe.capture import Floats

_QUALITY = {Stream.VIDEO: Kind.PICTURE_QUALITY, Stream.AUDIO: Kind.SOUND_QUALITY}
_LONGEST_BACKDATING_S = 4.0  # A fault may itself stop the figures for so long, until the lock is back.
_LOUDNESS_TRAILS_S = 1.5  # Half of the time that a change of loudness is taken over.
_LEAST_SAMPLED_SHARE = 0.8
_LOUD_LUFS = -18.0  # At this loudness, the default limit is an error about 10 dB below the sound.


class Figures:
    KINDS: ClassVar = {
        Stream.VIDEO: (Kind.PICTURE_QUALITY, Kind.DELAY),
        Stream.AUDIO: (Kind.SOUND_QUALITY, Kind.DELAY, Kind.LOUDNESS_CHANGE, Kind.LOUDNESS),
    }

    def __init__(self) -> None:
        self._within_at: dict[Check, float] = {}  # When each figure was last within its limit.
        self._momentary: deque[tuple[float, float]] = deque()  # Rx's loudness once a second, with its time.
        self._lufs: float | None = None  # Of those.

    def examine(
        self, signs: Signs, stream: Stream, state: Snapshot, rules: Rules, has_programme: bool, now: float
    ) -> None:
        at = now - state[stream]["age_s"]
        self.quality(signs, stream, state, rules, now)
        if not has_programme and isinstance(signs.get((_QUALITY[stream], stream)), Health):
            del signs[_QUALITY[stream], stream]
        self._delay(signs, stream, state[stream], rules.delay, at)
        if stream is Stream.AUDIO:
            if (late_ms := state["sound_late_ms"]) is not None:
                self._lip_sync(signs, late_ms, rules.lip_sync, at)
            if loudness := state.get("loudness"):
                self._loudness_change(signs, loudness["change_lu"], rules.loudness_change, at)
                self._loudness(signs, loudness["rx"]["momentary_lufs"], rules.loudness, now)

    def quality(self, signs: Signs, stream: Stream, state: Snapshot, rules: Rules, now: float) -> None:
        status, check = state[stream], (_QUALITY[stream], stream)
        rule = rules.picture_quality if stream is Stream.VIDEO else rules.sound_quality
        psnr_db, at = status["psnr_db"], now - status["age_s"]
        least_db = rule.least_db
        if (
            psnr_db < least_db + rule.hysteresis_db
            and stream is Stream.AUDIO
            and "least_db" not in rule.model_fields_set
        ):
            least_db -= _excess_loudness_lu(state)
        health = health_of(least_db - psnr_db, min(rule.hysteresis_db, MAX_PSNR_DB - least_db))
        # Either kind of doubtful figure can only be too low.
        if health is not Health.WELL and (status["at_floor"] or status.get("calibrated") is False):
            return
        if not self._is_within(signs, check, health, at):
            figure = "pseudo-PSNR" if state["kind"] == "stream" else "PSNR"
            why = f"The {stream.noun}'s {figure} is {psnr_db:.1f} dB, below {round(least_db, 1):g} dB."
            self._note(signs, check, why + losses_of(state.get("carried_by")), at)

    def _delay(self, signs: Signs, stream: Stream, status: Snapshot, rule: DelayRule, at: float) -> None:
        check, delay_ms = (Kind.DELAY, stream), status["delay_ms"]
        if rule.least_ms is None and rule.most_ms is None:
            signs[check] = Health.WELL
        elif status["delay_sure"]:
            least_ms = -math.inf if rule.least_ms is None else rule.least_ms
            most_ms = math.inf if rule.most_ms is None else rule.most_ms
            if not self._is_within(signs, check, _health_between(delay_ms, least_ms, most_ms, rule.hysteresis_ms), at):
                limit = f"less than {least_ms:g}" if delay_ms < least_ms else f"more than {most_ms:g}"
                self._note(signs, check, f"The {stream.noun}'s delay is {delay_ms:.0f} ms, {limit} ms.", at)

    def _lip_sync(self, signs: Signs, late_ms: float, rule: LipSyncRule, at: float) -> None:
        check = (Kind.LIP_SYNC, Stream.AUDIO)
        health = _health_between(round(late_ms, 1), -rule.early_ms, rule.late_ms, rule.hysteresis_ms)
        if not self._is_within(signs, check, health, at):
            limit_ms = rule.early_ms if late_ms < 0 else rule.late_ms
            self._note(signs, check, f"The {lipsync.describe(late_ms)}, and the limit is {limit_ms:g} ms.", at)

    def _loudness_change(self, signs: Signs, change_lu: float | None, rule: LoudnessChangeRule, at: float) -> None:
        check = (Kind.LOUDNESS_CHANGE, Stream.AUDIO)
        if change_lu is None:
            return
        health = _health_between(
            change_lu - rule.expected_lu, -rule.tolerance_lu, rule.tolerance_lu, rule.hysteresis_lu
        )
        if not self._is_within(signs, check, health, at - _LOUDNESS_TRAILS_S):
            allowed = f"{rule.expected_lu:+g} ±{rule.tolerance_lu:g} LU"
            self._note(signs, check, f"The chain changes the loudness by {change_lu:+.1f} LU, outside {allowed}.", at)

    def _loudness(self, signs: Signs, momentary_lufs: float | None, rule: LoudnessRule, now: float) -> None:
        """A programme's loudness wanders by design, so it is integrated over the hold time."""
        check, samples = (Kind.LOUDNESS, Stream.AUDIO), self._momentary
        if rule.target_lufs is None:
            signs[check] = Health.WELL
            return
        if momentary_lufs is not None and (not samples or int(now) > int(samples[-1][0])):
            samples.append((now, momentary_lufs))
            has_filled = samples[0][0] <= now - rule.hold_s + 1
            while samples[0][0] < now - rule.hold_s:
                samples.popleft()
            is_sampled = has_filled and len(samples) >= _LEAST_SAMPLED_SHARE * rule.hold_s
            self._lufs = _gated(np.array([lufs for _, lufs in samples])) if is_sampled else None
        if self._lufs is None or now - samples[-1][0] > _LONGEST_BACKDATING_S:
            return
        error_lu, allowed = self._lufs - rule.target_lufs, f"{rule.target_lufs:g} ±{rule.tolerance_lu:g} LUFS"
        why = f"The loudness over {rule.hold_s:g} s is {self._lufs:.1f} LUFS, outside {allowed}."
        health = _health_between(error_lu, -rule.tolerance_lu, rule.tolerance_lu, rule.hysteresis_lu)
        signs[check] = health or Sign(now - rule.hold_s, now, why)

    def _is_within(self, signs: Signs, check: Check, health: Health | None, at: float) -> bool:
        if health:
            signs[check], self._within_at[check] = health, at
        return health is not None

    def _note(self, signs: Signs, check: Check, why: str, at: float) -> None:
        """The fault is taken to have begun just after the last figure that was free of it."""
        within_at = self._within_at.pop(check, -math.inf)
        signs[check] = Sign(min(within_at, at) if at - within_at < _LONGEST_BACKDATING_S else at, at, why)


def _excess_loudness_lu(state: Snapshot) -> float:
    """A codec's noise rises with the sound, which hides it. So a clean chain has a low PSNR when the sound is loud."""
    heard = state["loudness"]["rx"] if state.get("loudness") else {}
    lufs = max((it for name in ("momentary_lufs", "short_term_lufs") if (it := heard.get(name))), default=SILENT_LUFS)
    return max(0.0, lufs - (state["audio"].get("gain_db") or 0.0) - _LOUD_LUFS)


def _health_between(value: float, least: float, most: float, hysteresis: float) -> Health | None:
    return health_of(max(least - value, value - most), min(hysteresis, (most - least) / 4))


def _gated(momentary_lufs: Floats) -> float | None:
    """As BS.1770 integrates. None if most of the time is silent, since the rest may be only a tail."""
    powers = 10 ** (momentary_lufs[momentary_lufs > SILENT_LUFS] / 10)
    return (
        10 * math.log10(powers[powers > powers.mean() / 10].mean()) if 2 * len(powers) > len(momentary_lufs) else None
    )
