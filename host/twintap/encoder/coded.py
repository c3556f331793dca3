"""What the encoder gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.headers import SEQUENCE_END
from twintap_probe.capture import Plane

Planes = tuple[Plane, Plane, Plane]  # Y, Cb and Cr.

END_OF_SEQUENCE = bytes((0, 0, 1, SEQUENCE_END))  # For the caller to write after the last frame. The buffer has room.


@dataclass(frozen=True)
class Statistics:
    """Of one frame. The arrays have an entry for each slice, as coded: with field pictures, field after field."""

    macroblocks: dict[str, int]  # By prediction: intra, frame, field, 16x8, dual_prime. Also: skipped, field_dct.
    slice_bits: NDArray[np.int64]
    slice_quantisers: NDArray[np.float64]  # The mean quantiser_scale.
    slice_fullness: NDArray[np.float64]  # TM5's virtual buffer as the slice starts, on its scale of 0 to 31.
    refreshed_rows: range  # The rows of macroblocks in the frame that low delay made intra.
    stuffing_bytes: int
    scene_change: bool
    prefilter_strength: float  # From 0 to 1.


@dataclass(frozen=True)
class CodedFrame:
    """A frame picture, or two field pictures. Frames come in coding order."""

    data: bytes  # With the headers before it, and the stuffing after it.
    display_index: int
    coding_index: int
    kind: str  # I, P or B. The second field of an I frame is a P picture.
    is_entry: bool  # It starts with a sequence header, so a decoder can join here.
    vbv_delay: int  # Ticks of 90 kHz from the arrival of its first picture start code until it is decoded.
    reconstruction: Planes  # As a decoder will show them.
    statistics: Statistics
