"""The `[alarms]` table, and a path's `[path.alarms]`: when each kind of fault is an alarm."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from twintap.alarms.kinds import Kind, Severity
from twintap.measure.lipsync import EARLIEST_MS, LATEST_MS
from twintap.measure.results import MAX_PSNR_DB, Stream
from twintap.measure.settings import LEAST_PSNR_DB
from twintap_probe.core.limits import MAX_DELAY_S

_MAX_DELAY_MS = MAX_DELAY_S * 1000

Seconds = Annotated[float, Field(ge=0, le=3600, strict=True)]
Decibels = Annotated[float, Field(ge=0, le=MAX_PSNR_DB, strict=True)]
Milliseconds = Annotated[float, Field(ge=0, le=_MAX_DELAY_MS, strict=True)]
Delay = Annotated[float, Field(ge=-_MAX_DELAY_MS, le=_MAX_DELAY_MS, strict=True)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Rule(_Table):
    enabled: bool = True
    severity: Severity = Severity.MAJOR
    hold_s: Seconds = 5.0  # A fault is an alarm once it has lasted so long.
    clear_s: Seconds = 5.0  # The alarm ends once all has been seen to be well for so long.


class OutageRule(Rule):
    severity: Severity = Severity.CRITICAL
    hold_s: Seconds = 3.0


class AbsenceRule(Rule):
    severity: Severity = Severity.CRITICAL


class PatientRule(Rule):
    hold_s: Seconds = 10.0


class WarningRule(PatientRule):
    severity: Severity = Severity.MINOR


class StorageRule(AbsenceRule):
    hold_s: Seconds = 0.0  # A write has waited already before it fails.


class ConfigurationRule(WarningRule):
    hold_s: Seconds = 0.0
    clear_s: Seconds = 0.0


class TransportRule(Rule):
    hold_s: Seconds = 0.0  # A loss is over in a moment, and is seen for a second.
    clear_s: Seconds = 10.0


class QualityRule(Rule):
    least_db: Decibels = LEAST_PSNR_DB
    hysteresis_db: Decibels = 1.0


class LipSyncRule(Rule):
    early_ms: Milliseconds = -EARLIEST_MS
    late_ms: Milliseconds = LATEST_MS
    hysteresis_ms: Milliseconds = 5.0


class OpinionRule(WarningRule):
    least_mos: Annotated[float, Field(ge=1, le=5, strict=True)] = 2.5
    hysteresis_mos: Annotated[float, Field(ge=0, le=4, strict=True)] = 0.2


class DelayRule(Rule):
    severity: Severity = Severity.MINOR
    least_ms: Delay | None = None
    most_ms: Delay | None = None
    hysteresis_ms: Milliseconds = 10.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.least_ms is not None and self.most_ms is not None and self.least_ms >= self.most_ms:
            raise ValueError("least_ms must be less than most_ms")
        return self


class LoudnessChangeRule(WarningRule):
    expected_lu: Annotated[float, Field(ge=-40, le=40, strict=True)] = 0.0
    tolerance_lu: Decibels = 3.0
    hysteresis_lu: Decibels = 0.5


class LoudnessRule(WarningRule):
    hold_s: Annotated[float, Field(ge=10, le=3600, strict=True)] = 300.0  # Loudness is taken over this time.
    target_lufs: Annotated[float, Field(ge=-70, le=0, strict=True)] | None = None
    tolerance_lu: Decibels = 2.0
    hysteresis_lu: Decibels = 0.5


class Rules(_Table):
    probe_silent: AbsenceRule = AbsenceRule()
    no_signal: AbsenceRule = AbsenceRule()
    black: OutageRule = OutageRule()
    freeze: OutageRule = OutageRule()
    silence: OutageRule = OutageRule()
    wrong_programme: AbsenceRule = AbsenceRule()
    lost_lock: PatientRule = PatientRule()
    colour_lost: Rule = Rule()
    colour_swap: Rule = Rule()
    dead_channel: Rule = Rule()
    channel_swap: Rule = Rule()
    transport: TransportRule = TransportRule()
    picture_quality: QualityRule = QualityRule()
    sound_quality: QualityRule = QualityRule()
    lip_sync: LipSyncRule = LipSyncRule()
    audiovisual_quality: OpinionRule = OpinionRule()
    delay: DelayRule = DelayRule()
    loudness_change: LoudnessChangeRule = LoudnessChangeRule()
    loudness: LoudnessRule = LoudnessRule()
    transport_warning: WarningRule = WarningRule()
    storage: StorageRule = StorageRule()
    overload: Rule = Rule()
    worker_lost: Rule = Rule()
    link: AbsenceRule = AbsenceRule()
    output: WarningRule = WarningRule()
    configuration: ConfigurationRule = ConfigurationRule()

    def of(self, kind: Kind) -> Rule:
        return getattr(self, kind)

    def overridden(self, overrides: "Rules") -> "Rules":
        """With each setting that `overrides` states. Raises ValidationError if the two do not fit together."""
        stated, own = overrides.model_dump(exclude_unset=True), self.model_dump(exclude_unset=True)
        if not stated:
            return self
        return Rules.model_validate({kind: own.get(kind, {}) | stated.get(kind, {}) for kind in own | stated})

    @property
    def least_psnr_db(self) -> dict[Stream, float]:
        return {Stream.VIDEO: self.picture_quality.least_db, Stream.AUDIO: self.sound_quality.least_db}
