"""What a second counts as, in the style of G.826."""

from enum import IntEnum

from twintap.measure import lipsync
from twintap.measure.profile import is_at_floor
from twintap.measure.results import Stream

WHOLE_S = 0.75  # Of readings, for a second to count as measured. Five segments of sound fill only 0.85 s.
SEVERE_RATIO = 4.0  # Of a second's error to the threshold's: 6 dB.
# The events that make a second errored. Those that blind Rx make it severely so.
IMPAIRING = frozenset({"frame_slip", "colour_lost", "colour_swap", "dead_channel", "channel_swap", lipsync.KIND})


class Grade(IntEnum):
    """Stored as these numbers."""

    UNMEASURED = 0
    GOOD = 1
    ERRORED = 2
    SEVERE = 3


def mse_of(stream: Stream, psnr_db: float) -> float:
    return 10 ** ((stream.psnr_db(1.0) - psnr_db) / 10)


def grade_of(
    measured_s: float, mse: float, worst_mse: float, calibrated: bool, least_mse: float | None, most_mse: float
) -> Grade:
    """Of one stream's readings. `most_mse` is the path's threshold."""
    if worst_mse <= most_mse:
        return Grade.GOOD if measured_s >= WHOLE_S else Grade.UNMEASURED
    if not calibrated or is_at_floor(worst_mse, least_mse):  # The error may not be the chain's.
        return Grade.UNMEASURED
    is_severe = mse * min(measured_s / WHOLE_S, 1.0) > SEVERE_RATIO * most_mse
    return Grade.SEVERE if is_severe else Grade.ERRORED
