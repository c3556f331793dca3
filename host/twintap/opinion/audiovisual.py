"""One score from 1 to 5 for picture, sound, breaks and lip sync. Its constants are chosen, not fitted to votes."""

import math
from collections.abc import Iterable

from twintap.opinion.curve import Curve
from twintap.opinion.mapping import BEST, WORST

REMEMBERED_S = 20.0  # No break counts for longer.

_FAINTEST_MASKER = (32767 * 10 ** (-40 / 20)) ** 2  # In a pause, the room hides as much as sound at -40 dBFS would.
_BY_SNR_DB = Curve({0: 1.0, 6: 2.2, 12: 3.5, 18: 4.3, 24: 4.7, 36: 5.0})
# Ref: BT.1359 has 45 ms early and 125 ms late as noticeable, and 90 and 185 as the most that is acceptable.
_BY_LATE_MS = Curve({-300: 0.3, -90: 0.7, -45: 0.95, -25: 1.0, 100: 1.0, 125: 0.95, 185: 0.7, 500: 0.3})
_RUINOUS_S = 1.0  # So long a break spoils its second entirely.
_FORGIVEN_S = 3.0  # The time constant with which a break is forgotten.


def sound_mos(power: float, mse: float) -> float:
    """Of one segment. It knows the error's size but not its spectrum, so it takes it for a codec's shaped noise."""
    return _BY_SNR_DB(10 * math.log10(max(power, _FAINTEST_MASKER) / max(mse, 1e-9)))


def with_breaks(mos: float | None, breaks: Iterable[tuple[float, float]], until: float) -> float | None:
    """A stream's score for the second up to `until`, after the starts and ends of its freezes, blacks or silences."""
    annoyance = gone_s = 0.0
    for start, end in breaks:
        if start < (end := min(end, until)):
            gone_s += max(0.0, end - max(start, until - 1))
            annoyance += min((end - start) / _RUINOUS_S, 1.0) * math.exp(-max(0.0, until - 1 - end) / _FORGIVEN_S)
    if mos is None:
        return WORST if gone_s > 0.5 else None
    return _lowered(mos, max(0.0, 1 - annoyance))


def audiovisual_mos(picture: float | None, sound: float | None, sound_late_ms: float | None = None) -> float | None:
    """None stands for a stream that the programme does not have."""
    if picture is None or sound is None:
        return picture or sound
    # Ref: P.911's form, a + b × sound × picture. Its constants here keep the ends of the scale where they are.
    together = WORST + (sound * picture - WORST**2) / (BEST + WORST)
    return _lowered(together, _BY_LATE_MS(sound_late_ms or 0.0))


def _lowered(mos: float, share: float) -> float:
    return WORST + (mos - WORST) * share
