"""Describes a picture for the kernels, and for its coding extension."""

from typing import NamedTuple

import numpy as np

from twintap.encoder.kernels.records import ABSENT, PICTURE, Record, Records
from twintap.encoder.order import Order
from twintap.encoder.refresh import refreshed_rows
from twintap.encoder.schedule import Turn
from twintap.encoder.settings import Settings
from twintap.mpeg2.headers import FRAME, TOP_FIELD, Coding

_LONGEST_VECTORS = (1023, 255)  # In half samples. Main level allows these.
_UNUSED_F_CODES = (15, 15)
_BIT_PRICE = 0.4  # Of the quantiser_scale.


class Starts(NamedTuple):
    """Of the frames, among the samples."""

    past: int
    future: int
    target: int


def describe(settings: Settings, turn: Turn, kind: str, is_second: bool, starts: Starts, order: Order) -> Records:
    """An array of one record."""
    pictures, (rows, columns), halving = np.zeros(1, PICTURE), settings.shape, settings.field_pictures
    picture, band = pictures[0], refreshed_rows(settings, turn.index)
    picture["kind"], picture["is_frame"] = "IPB".index(kind), not settings.field_pictures
    picture["parity"] = settings.field_pictures and (settings.field_order == "bottom") != is_second
    picture["has_field_modes"] = settings.interlaced
    picture["has_dual_prime"] = settings.dual_prime and not settings.b_frames and turn.kind == "P"
    picture["width"], picture["height"], picture["target"] = 16 * columns, 16 * rows, starts.target
    picture["rows"], picture["columns"] = rows >> halving, columns
    picture["intra_from"], picture["intra_to"] = band.start >> halving, band.stop >> halving
    picture["is_all_intra"] = kind == "I" or order.is_all_intra
    picture["dc_precision"] = (order.quantiser < 6) + (order.quantiser < 3)
    picture["intra_table"] = order.quantiser < 12  # It suits large levels.
    picture["bit_price"] = _BIT_PRICE * order.quantiser
    _refer(picture, settings, turn, is_second and kind == "P", starts)
    return pictures


def _refer(picture: Record, settings: Settings, turn: Turn, sees_first_field: bool, starts: Starts) -> None:
    """In a P picture the second direction is the first again, for dual prime."""
    past, first = (starts.past, turn.past), int(settings.field_order == "bottom")
    for direction, side in enumerate([past, (starts.future, turn.future) if turn.kind == "B" else past]):
        for other in range(2):
            is_own_frame = sees_first_field and other != picture["parity"]
            start, index = (starts.target, turn.index) if is_own_frame else side
            is_allowed = is_own_frame or turn.kind != "I"  # A decoder that joins at an I frame has no other.
            picture["references"][direction, other] = start + other * picture["width"] if is_allowed else ABSENT
            for own in range(2):
                picture["spans"][direction, own, other] = 2 * (turn.index - index) + (own ^ first) - (other ^ first)
        distance = 1 if turn.kind == "I" else abs(turn.index - side[1])
        picture["reach"][direction] = np.minimum((2 * np.array(settings.search) + 1) * distance, _LONGEST_VECTORS)


def coding_extension(settings: Settings, picture: Record) -> Coding:
    forward, backward = (
        (int(across) + 1, int(down) + 1) if direction < picture["kind"] else _UNUSED_F_CODES
        for direction, (across, down) in enumerate(picture["fine_bits"])
    )
    return Coding(
        f_codes=(forward, backward),
        intra_dc_precision=int(picture["dc_precision"]),
        structure=FRAME if picture["is_frame"] else TOP_FIELD + int(picture["parity"]),
        top_field_first=settings.field_order == "top" and not settings.field_pictures,
        frame_pred_frame_dct=not settings.interlaced,
        concealment_motion_vectors=0,
        q_scale_type=1,
        intra_vlc_format=int(picture["intra_table"]),
        alternate_scan=0,
        repeat_first_field=0,
    )
