"""The noise filter before the coder, and how strong it is for each frame."""

from twintap.encoder.kernels.survey import smooth
from twintap.encoder.settings import Settings
from twintap.encoder.survey import Source
from twintap_probe.capture import Plane

_FIXED = 0.5
_EASY, _HARD = 12.0, 48.0  # The quantiser_scale at which the adaptive filter starts, and at which it is fully on.
_MOST_LEAP = 2.0
_FULL_GAIN = 48  # In 64ths.
_EDGE_LEVELS = 8  # A neighbour that differs by more pulls no harder, so edges stay.


class Prefilter:
    def __init__(self, settings: Settings) -> None:
        self._mode = "off" if settings.plain_tm5 and settings.prefilter == "adaptive" else settings.prefilter
        self._spacing = 1 + settings.interlaced
        self._usual: float | None = None

    def apply(self, source: Source, recent_quantiser: float) -> tuple[Plane, float]:
        """The frame, and the strength from 0 to 1."""
        strength = self._strength(source.difficulty, recent_quantiser)
        if not (gain := round(_FULL_GAIN * strength)):
            return source.frame, 0.0
        smoothed = source.frame.copy()
        smooth(source.frame, self._spacing, gain, _EDGE_LEVELS, smoothed)
        return smoothed, strength

    def _strength(self, difficulty: float, recent_quantiser: float) -> float:
        """By the quantiser that the frame would need: the last one, times how much harder the frame looks."""
        if self._mode != "adaptive":
            return _FIXED if self._mode == "fixed" else 0.0
        difficulty += 1  # Differences of under a level are mostly rounding.
        usual = self._usual or difficulty
        self._usual = (usual + difficulty) / 2
        needed = recent_quantiser * min(max(difficulty / usual, 1 / _MOST_LEAP), _MOST_LEAP)
        return min(max((needed - _EASY) / (_HARD - _EASY), 0.0), 1.0)
