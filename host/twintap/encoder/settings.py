"""What the encoder is asked for, and the buffer and delays that follow from it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from twintap.encoder.levels import LEVELS, Level
from twintap.mpeg2.headers import FRAME_RATES, Sequence
from twintap_probe.errors import UserError

FieldOrder = Literal["progressive", "top", "bottom"]  # The field that is shown first.
Prefilter = Literal["off", "fixed", "adaptive"]

LEAST_SIDE, MOST_WIDTH, MOST_HEIGHT = 16, 1920, 1080
MOST_BIT_RATE = 80_000_000
MOST_GOP_FRAMES, MOST_ANCHOR_DISTANCE, MOST_REFRESH_FRAMES = 1000, 8, 300
WIDEST_SEARCH = (127, 31)

BUFFER_UNIT_BITS = 16_384
_LONGEST_BUFFER_S = Fraction(7, 10)  # vbv_delay has 16 bits at 90 kHz.
_LOW_DELAY_BUFFER_FRAMES = 5
_LOOKAHEAD_FRAMES = 10
_CRUISING_SHARE = Fraction(7, 8)

# The most that each part of a picture takes when the encoder has no bits to spare.
LEAST_HEADER_BITS, LEAST_SLICE_BITS, LEAST_INTRA_MACROBLOCK_BITS = 1024, 256, 48


@dataclass(frozen=True)
class Settings:
    """Raises a UserError for what MPEG-2 or the encoder cannot do."""

    width: int
    height: int
    frame_rate: Fraction
    bit_rate: int  # Of the video alone, which is stuffed to keep it.
    aspect: Fraction | None = None  # Of the whole picture; the nearest that MPEG-2 has is sent. None: square samples.
    gop_frames: int = 15  # N. Low delay ignores it.
    anchor_distance: int = 3  # M. Low delay ignores it.
    field_order: FieldOrder = "progressive"
    field_pictures: bool = False
    dual_prime: bool = True  # Where MPEG-2 allows it: with interlace, and no B pictures.
    low_delay: bool = False
    refresh_frames: int = 15  # With low delay, the intra slices cross the picture in this many frames.
    prefilter: Prefilter = "adaptive"
    plain_tm5: bool = False  # TM5's rate control with nothing added, and no adapting of the prefilter.
    search: tuple[int, int] = WIDEST_SEARCH  # Across and down, for each frame of distance. Half a sample is added.
    strict_refresh: bool = True  # Heals within one cycle. Without it, within two, and the picture is better.
    proportional: bool = True  # The quantiser reacts in proportion to itself. This is not the paper's, but our own.
    masking: bool = False  # TM5's adaptive quantisation, which trades PSNR for finer flat areas.
    frames: int | None = None  # The clip's length, if known. Its bits then come to the rate with no looking ahead.
    buffer_s: Fraction = _LONGEST_BUFFER_S  # At most. A buffer too small for the pictures is made larger.
    startup_s: Fraction = _LONGEST_BUFFER_S  # At most, likewise.

    def __post_init__(self) -> None:
        self._check_format()
        _check_range("N, the frames in a GOP,", self.gop_frames, 1, MOST_GOP_FRAMES)
        _check_range("M, the distance between I or P pictures,", self.anchor_distance, 1, MOST_ANCHOR_DISTANCE)
        _check_range("The frames in a refresh cycle", self.refresh_frames, 2, MOST_REFRESH_FRAMES)
        _check_range("The search across", self.search[0], 0, WIDEST_SEARCH[0])
        _check_range("The search down", self.search[1], 0, WIDEST_SEARCH[1])
        if self.bit_rate > MOST_BIT_RATE:
            raise UserError(f"The video's rate can be at most {MOST_BIT_RATE // 10**6} Mbps. Choose a lower one.")
        if self.bit_rate < self.least_bit_rate:
            raise UserError(
                f"{self.width}x{self.height} video needs at least {self.least_bit_rate // 1000} kbps with these"
                f" settings, and has {max(self.bit_rate, 0) // 1000}. Raise the rate, or scale the picture down."
            )

    def _check_format(self) -> None:
        fits = LEAST_SIDE <= self.width <= MOST_WIDTH and LEAST_SIDE <= self.height <= MOST_HEIGHT
        if not fits or self.width % 2 or self.height % 2:
            raise UserError(
                f"Cannot encode a picture of {self.width}x{self.height}. Scale it to even sides,"
                f" from {LEAST_SIDE}x{LEAST_SIDE} to {MOST_WIDTH}x{MOST_HEIGHT}."
            )
        if self.frame_rate not in FRAME_RATES.values():
            rates = ", ".join(f"{float(rate):.5g}" for rate in FRAME_RATES.values())
            raise UserError(f"MPEG-2 has no rate of {float(self.frame_rate):.5g} frames a second. Use one of {rates}.")
        if self.aspect is not None and self.aspect <= 0:
            raise UserError("The aspect ratio must be above 0, as in 16:9.")
        if self.field_pictures and not self.interlaced:
            raise UserError("Field pictures need interlace. Say which field is first, or use frame pictures.")
        if self.interlaced and self.bit_rate <= MOST_BIT_RATE and self.level is LEVELS[-1]:
            raise UserError("MPEG-2 has no level for interlace at this size and frame rate. Code it as progressive.")

    @property
    def interlaced(self) -> bool:
        return self.field_order != "progressive"

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of macroblocks in a frame."""
        return Sequence(self.width, self.height, self.frame_rate, "4:2:0", not self.interlaced, self.low_delay).shape

    @property
    def level(self) -> Level:
        rows, columns = self.shape
        return next(each for each in LEVELS if each.admits(16 * columns, 16 * rows, self.frame_rate, self.bit_rate))

    @property
    def b_frames(self) -> int:
        """The most in a row."""
        return 0 if self.low_delay else min(self.anchor_distance, self.gop_frames) - 1

    @property
    def lookahead_frames(self) -> int:
        """Held back, so that the end of a clip is seen in time to meet the rate."""
        return 0 if self.low_delay or self.frames else _LOOKAHEAD_FRAMES

    @property
    def frame_bits(self) -> Fraction:
        """What the channel carries in the time of a frame."""
        return self.bit_rate / Fraction(self.frame_rate)

    @property
    def buffer_bits(self) -> int:
        """The most that the decoder's buffer ever holds. The headers round it up."""
        wanted = _LOW_DELAY_BUFFER_FRAMES * self.frame_bits if self.low_delay else _LONGEST_BUFFER_S * self.bit_rate
        return self._within(self.buffer_s, min(int(wanted), self.level.buffer_bits))

    @property
    def cruising_bits(self) -> int:
        """What it should hold before an I picture. The rest is room for easy pictures."""
        return int(_CRUISING_SHARE * self.buffer_bits)

    @property
    def starting_bits(self) -> int:
        """In the decoder's buffer when it takes the first frame out."""
        return self._within(self.startup_s, self.cruising_bits)

    def _within(self, time_s: Fraction, bits: int) -> int:
        rows = self.shape[0]
        return min(bits, max(int(time_s * self.bit_rate), int(2 * self.frame_bits), 3 * self.least_bits(rows, rows)))

    @property
    def startup_delay_s(self) -> Fraction:
        """From the first byte's arrival until the first frame is decoded. The others follow a frame apart."""
        return Fraction(self.starting_bits, self.bit_rate)

    @property
    def buffer_delay_s(self) -> Fraction:
        """The longest that any byte waits in the decoder's buffer."""
        return Fraction(self.buffer_bits, self.bit_rate)

    @property
    def reorder_frames(self) -> int:
        """A frame is shown when the one with the coding index `display_index + reorder_frames` is decoded."""
        return 0 if self.low_delay else 1

    @property
    def delay_frames(self) -> float:
        """From the start of a frame at the input to its start at the output, if computing took no time."""
        waiting = self.b_frames + self.lookahead_frames
        return float(1 + waiting + self.buffer_delay_s * self.frame_rate + self.reorder_frames)

    def least_bits(self, rows: int, intra_rows: int) -> int:
        """A picture can always be squeezed into this."""
        return LEAST_HEADER_BITS + rows * LEAST_SLICE_BITS + intra_rows * self.shape[1] * LEAST_INTRA_MACROBLOCK_BITS

    @property
    def least_bit_rate(self) -> int:
        """Below this, the barest pictures might not fit the channel or the buffer."""
        rows = self.shape[0]
        intra, predicted = (self.least_bits(rows, count) + LEAST_HEADER_BITS for count in (rows, 0))
        if self.low_delay:
            band = 2 * math.ceil(rows / 2 / self.refresh_frames)
            steady = Fraction(self.least_bits(rows, band) + LEAST_HEADER_BITS)
            buffer_s = _LOW_DELAY_BUFFER_FRAMES / Fraction(self.frame_rate)
        else:
            steady = predicted + Fraction(intra - predicted, self.gop_frames - self.b_frames)
            buffer_s = _LONGEST_BUFFER_S
        return 1000 * math.ceil(max(steady * self.frame_rate, intra / buffer_s / _CRUISING_SHARE) * Fraction(9, 8000))


def _check_range(name: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise UserError(f"{name} must be from {lowest} to {highest}, not {value}.")
