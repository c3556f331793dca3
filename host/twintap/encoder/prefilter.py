"""How strongly each frame is smoothed before it is coded."""

from twintap.encoder.settings import Settings

_FIXED = 0.5
_EASY, _HARD = 12.0, 48.0  # The quantiser_scale at which the adaptive filter starts, and at which it is fully on.
_MOST_LEAP = 2.0


class Prefilter:
    def __init__(self, settings: Settings) -> None:
        self._mode = "off" if settings.plain_tm5 and settings.prefilter == "adaptive" else settings.prefilter
        self._usual: float | None = None

    def strength(self, difficulty: float, recent_quantiser: float) -> float:
        """From 0 to 1, by the quantiser that the frame would need: the last one, times how much harder it looks."""
        if self._mode != "adaptive":
            return _FIXED if self._mode == "fixed" else 0.0
        difficulty += 1  # Differences of under a level are mostly rounding.
        usual = self._usual or difficulty
        self._usual = (usual + difficulty) / 2
        needed = recent_quantiser * min(max(difficulty / usual, 1 / _MOST_LEAP), _MOST_LEAP)
        return min(max((needed - _EASY) / (_HARD - _EASY), 0.0), 1.0)
