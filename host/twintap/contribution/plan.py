"""From what the user asks, the rates and times that every part of the stream keeps to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from twintap.contribution.budget import Budget
from twintap.contribution.label import FIELDS, SOUND_DELAY_S, SOUND_FRAME_S, Label, layer_two_kbps, sound_frames_for
from twintap.encoder.settings import MOST_BIT_RATE, Settings
from twintap.transport.pes import PTS_HZ, PTS_WRAP
from twintap_probe.errors import UserError

MOST_DATA_RATE = 1_500_000
LEAST_VIDEO_RATE = 100_000

_PLANNED_EXCESS, _MOST_EXCESS = Fraction(15, 1000), Fraction(19, 1000)  # Of the file's size.
_LEAST_LINE_SHARE = Fraction(3, 4)  # A clip of a few frames is nearly all start-up, and its file stays too large.
_LEAST_STARTUP_FRAMES = 3  # The first I picture must fit.
_ENDLESS_FRAMES = 1 << 40  # So that a live encoder holds no frames back, to see the end coming.
_LEAST_BUFFER_FRAMES, _LOW_DELAY_FRAMES = 4, 7
_LONGEST_BUFFER_S = Fraction(1, 2)  # With more, one large picture could hold the next PTS back for over 0.7 s.


@dataclass(frozen=True)
class Request:
    bit_rate: int  # Of the file, with any parity.
    has_parity: bool = False
    frames: int = 0  # Unknown.
    overrun_s: Fraction = Fraction(0)  # By which the video is known to outlast the clip.
    keeps_line_rate: bool = False  # Even if that makes the file of a short clip too large.
    pairs: int = 0
    sound_rate: float | None = None  # Of each pair.
    cues: int = 0
    data_bytes: int = 0
    data_rate: int | None = None
    buffer_s: Fraction | None = None
    offset_s: Fraction | None = None
    clock_s: Fraction = Fraction(0)  # The system clock at the capture of the first picture.


@dataclass(frozen=True)
class Plan:
    request: Request
    budget: Budget
    video: Settings

    @property
    def length_s(self) -> Fraction:
        return self.request.frames / self.video.frame_rate

    @property
    def least_offset_s(self) -> Fraction:
        """The encoder's delay and the multiplex's, to a whole millisecond."""
        exact_s = Fraction(self.video.delay_frames) / self.video.frame_rate + self.budget.jitter_s
        return Fraction(math.ceil(exact_s * 1000), 1000)

    @property
    def offset_s(self) -> Fraction:
        return self.least_offset_s if self.request.offset_s is None else self.request.offset_s

    @cached_property
    def lead_s(self) -> Fraction:
        """From the start of the stream to the first PTS."""
        return self.video.startup_delay_s + self.budget.jitter_s + self.video.reorder_frames / self.video.frame_rate

    @cached_property
    def start_s(self) -> Fraction:
        """The system clock at the start of the stream."""
        return self.request.clock_s + self.offset_s - self.lead_s

    @cached_property
    def sound_start_s(self) -> Fraction:
        """As early as its buffer allows, and its capture."""
        captured_s = SOUND_FRAME_S - (self.offset_s - self.lead_s)
        return max(Fraction(0), captured_s, self.lead_s - SOUND_DELAY_S - self.budget.sound_buffer_s)

    @property
    def sound_tail_s(self) -> Fraction:
        """By which the sound outlasts the clip on the line."""
        end_s = self.sound_start_s + sound_frames_for(self.length_s) * SOUND_FRAME_S
        return end_s - self.length_s if self.request.pairs else Fraction(0)

    @property
    def least_slots(self) -> int:
        """Nulls make up a file that would be too small."""
        return round(self.length_s / self.budget.slot_s * self.request.bit_rate / self.budget.bit_rate)

    @cached_property
    def label(self) -> Label:
        video, request = self.video, self.request
        first_pts, offset = round((request.clock_s + self.offset_s) * PTS_HZ) % PTS_WRAP, round(self.offset_s * PTS_HZ)
        picture = (video.width, video.height, *video.frame_rate.as_integer_ratio())
        counts = (request.frames, request.cues, request.data_bytes)
        return Label(*picture, first_pts, offset, request.pairs, self.budget.sound_kbps, *counts)


def make_plan(request: Request, video: Mapping[str, Any]) -> Plan:
    """`video` has the encoder's settings, but for its rate."""
    plan = _at_rate(request, video, request.bit_rate, _LONGEST_BUFFER_S)
    if request.frames and not request.keeps_line_rate:
        plan = _within_size(plan, video)
    if plan.video.low_delay and plan.least_offset_s * plan.video.frame_rate > _LOW_DELAY_FRAMES:
        raise UserError(f"The video has too few bits to arrive within {_LOW_DELAY_FRAMES} frames. Raise the rate.")
    if plan.offset_s < plan.least_offset_s:
        cure = "Raise it" if plan.video.low_delay else "Raise it, or use --low-delay or a shorter --buffer"
        raise UserError(
            f"A PTS offset of {float(plan.offset_s) * 1000:g} ms is too short for the buffer: pictures would come late."
            f" These settings need {plan.least_offset_s * 1000} ms. {cure}."
        )
    if request.cues > FIELDS * request.frames:
        raise UserError(f"There are {request.cues} cues, and only {FIELDS * request.frames} fields. Give fewer.")
    return plan


def amended(plan: Plan, size_bytes: int) -> Request | None:
    """For another try, if the file came out too large: as it may when the last pictures are hard to code."""
    request, length_s = plan.request, plan.length_s
    if request.keeps_line_rate or 8 * size_bytes <= (1 + _MOST_EXCESS) * request.bit_rate * length_s:
        return None
    return replace(request, overrun_s=Fraction(8 * size_bytes, plan.budget.bit_rate) - length_s)


def _within_size(plan: Plan, video: Mapping[str, Any]) -> Plan:
    """Sound cannot be sent much before its time, so its end waits out the video's start-up.

    So start sooner; and if that is not enough, slow the line.
    """
    request, length_s = plan.request, plan.length_s
    excess_s = max(plan.sound_tail_s - _PLANNED_EXCESS * length_s, Fraction(0))
    startup_s = max(plan.video.startup_delay_s - excess_s, _LEAST_STARTUP_FRAMES / plan.video.frame_rate)
    plan = _at_rate(request, video, request.bit_rate, startup_s)
    share = (1 + _PLANNED_EXCESS) * length_s / (length_s + max(plan.sound_tail_s, request.overrun_s))
    return (
        _at_rate(request, video, int(request.bit_rate * max(share, _LEAST_LINE_SHARE)), startup_s)
        if share < 0.999
        else plan
    )


def _at_rate(request: Request, video: Mapping[str, Any], line_rate: int, startup_s: Fraction) -> Plan:
    frame_rate = video["frame_rate"]
    try:
        sound_kbps = layer_two_kbps(request.sound_rate or (192e3 if request.bit_rate >= 3e6 else 128e3))
    except ValueError as error:
        raise UserError(f"{error}. Choose one of those.") from error
    data_rate = _data_rate(request, request.frames / frame_rate)
    budget = Budget(line_rate, request.has_parity, frame_rate, request.pairs, sound_kbps, request.cues > 0, data_rate)
    if budget.video_rate < LEAST_VIDEO_RATE:
        raise UserError(
            f"Of {request.bit_rate // 1000} kbps, the sound, data and headers leave {max(budget.video_rate, 0) // 1000}"
            f" for the video, which needs {LEAST_VIDEO_RATE // 1000} or more. Raise the rate, or send less beside it."
        )
    buffer_s = _LONGEST_BUFFER_S if request.buffer_s is None else request.buffer_s
    if buffer_s * frame_rate < _LEAST_BUFFER_FRAMES:
        least_ms = math.ceil(1000 * _LEAST_BUFFER_FRAMES / frame_rate)
        raise UserError(f"The buffer must hold {_LEAST_BUFFER_FRAMES} frames. Give it {least_ms} ms or more.")
    if video.get("low_delay"):  # One frame goes on capture, and a millisecond on rounding.
        buffer_s = min(buffer_s, (_LOW_DELAY_FRAMES - 1) / frame_rate - budget.jitter_s - Fraction(1, 1000))
    rate, frames = min(budget.video_rate, MOST_BIT_RATE), request.frames or _ENDLESS_FRAMES
    settings = Settings(**video, bit_rate=rate, frames=frames, buffer_s=buffer_s, startup_s=startup_s)
    return Plan(request, budget, settings)


def _data_rate(request: Request, length_s: Fraction) -> int:
    """By default the data is spread over the whole clip."""
    if not request.data_bytes:
        return 0
    needed, most = math.ceil(8 * request.data_bytes / length_s), request.data_rate or MOST_DATA_RATE
    if needed > most:
        raise UserError(
            f"The data has {request.data_bytes} bytes, and {float(length_s):.3g} s at {most / 1000:g} kbps carry only"
            f" {int(most * length_s / 8)}. Send less{', or raise --data-rate' if needed <= MOST_DATA_RATE else ''}."
        )
    return request.data_rate or needed
