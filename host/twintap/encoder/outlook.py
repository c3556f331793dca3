"""What the pictures to come ask of the next one."""

import math

from twintap.encoder.buffer import Buffer
from twintap.encoder.rate import Outlook
from twintap.encoder.schedule import Turn
from twintap.encoder.settings import Settings

_LEAST_HORIZON, _MOST_HORIZON, _LOW_DELAY_HORIZON = 8, 30, 15  # Frames over which the bits are shared out.
_MOST_HEADER_BITS = 400
_FILLING_SHARE = 0.1  # Of the rate, that fills the buffer after an early start, and empties it before the end.
_LEEWAY = 0.003  # Of a clip's bits.
_FIELD_KINDS = {"I": "IP", "P": "PP", "B": "BB"}


def frames_to_plan(settings: Settings) -> int:
    """Enough to share out the bits, and to keep some for the next I picture."""
    return settings.b_frames + (_LOW_DELAY_HORIZON if settings.low_delay else settings.gop_frames + _MOST_HORIZON)


def outlook(settings: Settings, buffer: Buffer, plan: list[Turn], field: int, done: int, frames: int | None) -> Outlook:
    """For a picture of the plan's first frame, when `done` of the clip's `frames` have been coded."""
    is_ending = frames is not None and frames - done <= min(len(plan), _MOST_HORIZON)
    horizon = plan if is_ending else _to_end_of_group(plan)
    kinds = "".join(_FIELD_KINDS[turn.kind] if settings.field_pictures else turn.kind for turn in horizon)
    aim, leeway, frame_bits = float(settings.starting_bits), math.inf, float(settings.frame_bits)
    if frames is not None:
        reached = done + len(horizon)
        aim = min(aim + _FILLING_SHARE * frame_bits * min(reached, frames - reached), max(aim, settings.cruising_bits))
        leeway = _LEEWAY * frames * frame_bits if is_ending else leeway
    limit = buffer.most_bits(_least_bits(settings, plan)[field + 1 :]) - _MOST_HEADER_BITS
    return Outlook(kinds[field:], aim, leeway, limit)


def _to_end_of_group(plan: list[Turn]) -> list[Turn]:
    """As in TM5, but to the end of a later one if that is very near."""
    ends = (place for place, turn in enumerate(plan) if turn.kind == "I" and place >= _LEAST_HORIZON)
    return plan[: min(next(ends, _MOST_HORIZON), _MOST_HORIZON)]


def _least_bits(settings: Settings, plan: list[Turn]) -> list[int]:
    """For each picture. The rate always covers low delay's intra slices, so they need no saving up."""
    pictures = 1 + settings.field_pictures
    rows = settings.shape[0] // pictures
    intra, predicted = settings.least_bits(rows, rows), settings.least_bits(rows, 0)
    return [intra if turn.kind == "I" else predicted for turn in plan for _ in range(pictures)]
