"""Codes one picture at a time, and keeps the frames that later ones are predicted from."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.kernels import records
from twintap.encoder.kernels.choice import TRIALS, choose
from twintap.encoder.kernels.records import ABSENT, MOST_MACROBLOCK_BITS, Records
from twintap.encoder.kernels.slices import code_slices
from twintap.encoder.kernels.survey import smooth
from twintap.encoder.rate import Order, Spending
from twintap.encoder.refresh import refreshed_rows, visible_lines
from twintap.encoder.schedule import Turn
from twintap.encoder.settings import LEAST_INTRA_MACROBLOCK_BITS, LEAST_SLICE_BITS, Settings
from twintap.encoder.survey import split
from twintap.mpeg2.codes import INTRA
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, WHOLE
from twintap.mpeg2.headers import FRAME, TOP_FIELD, Coding
from twintap_probe.capture import Plane

_LONGEST_VECTORS = (1023, 255)  # In half samples. Every level allows these.
_UNUSED_F_CODES = (15, 15)
TUNE = [0.1, 0.15, 0.2, 30, 100, 3, 30, 1, 4, 0.12, 0, 0]
X = dict(price=0.4, aq=1.0, share=0.0, base=0.5, table=16, pf=0.5, pl=12)


@dataclass(frozen=True)
class CodedPicture:
    slice_data: bytes
    coding: Coding
    slices: Records
    macroblocks: Counter[str]
    spending: Spending


class PictureCoder:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        rows, self._columns = settings.shape
        self._rows = rows >> settings.field_pictures
        self._frames = np.zeros((4, 24 * rows, 16 * self._columns), np.uint8)  # The source, and three rebuilt.
        self._past, self._future, self._spare = 1, 2, 3
        self._target = self._future
        self._picture = np.zeros(1, records.PICTURE)
        self._choices = np.zeros(self._rows * self._columns, records.CHOICE)
        self._motion = np.zeros((2, self._rows, self._columns, 2), np.float32)
        self._hints = np.zeros_like(self._motion)
        self._words = np.empty(len(self._choices) * (MOST_MACROBLOCK_BITS + LEAST_SLICE_BITS) // 32, np.uint32)

    def start_frame(self, turn: Turn, frame: Plane, velocities: list[NDArray[np.float32]], prefilter: float) -> None:
        """`velocities` are the tiles', forward and backward."""
        self._turn = turn
        if turn.kind != "B":
            self._past, self._future = self._future, self._past
        self._target = self._spare if turn.kind == "B" else self._future
        self._frames[0] = frame
        if gain := round(64 * X["pf"] * prefilter):
            smooth(frame, len(frame) * 2 // 3, 1 + self._settings.interlaced, gain, X["pl"], self._frames)
        for hints, tiles in zip(self._hints, velocities, strict=False):
            hints[:] = tiles.repeat(2 >> self._settings.field_pictures, 0).repeat(4, 1)[: self._rows, : self._columns]

    def reconstruction(self) -> tuple[Plane, Plane, Plane]:
        height, width = self._settings.height, self._settings.width
        y, cb, cr = split(self._frames[self._target])
        return y[:height, :width].copy(), cb[: height // 2, : width // 2].copy(), cr[: height // 2, : width // 2].copy()

    def code(self, kind: str, is_second: bool, order: Order) -> CodedPicture:
        """The frame in hand, or one of its fields. It may be coded again, and the last time counts."""
        picture = self._describe(kind, is_second, order)
        visible = visible_lines(self._settings, self._turn.index)[:: 1 + self._settings.field_pictures].copy()
        search, trials = np.zeros(1, records.SEARCH), np.zeros(TRIALS, records.CHOICE)
        choose(self._frames, self._picture, search, trials, self._motion, self._hints, visible, self._choices)
        picture["fine_bits"] = [[max(int(each).bit_length() - 4, 0) for each in pair] for pair in picture["longest"]]

        control, coder, slices = _control(order), np.zeros(1, records.CODER), np.zeros(self._rows, records.SLICE)
        targets, maskings = self._targets(order), self._maskings()
        code_slices(self._frames, self._picture, control, coder, self._choices, targets, maskings, self._words, slices)
        bits, squeezed_at = int(slices["bits"].sum()), int(control["squeezed_at"][0])
        spending = Spending(
            bits,
            float(slices["asked"].mean()),
            float(control["quantiser"][0]),
            float(control["carried_bits"][0]),
            1.0 if squeezed_at == ABSENT else squeezed_at / len(self._choices),
        )
        data = self._words[: bits // 32 + 1].astype(">u4").tobytes()[: bits // 8]
        return CodedPicture(data, self._coding(), slices, self._count(slices), spending)

    def _describe(self, kind: str, is_second: bool, order: Order) -> records.Record:
        settings, turn = self._settings, self._turn
        self._picture[:] = 0
        picture, first = self._picture[0], int(settings.field_order == "bottom")
        picture["kind"], picture["is_frame"] = "IPB".index(kind), not settings.field_pictures
        picture["parity"] = parity = first ^ is_second if settings.field_pictures else 0
        picture["has_field_modes"] = settings.interlaced
        picture["has_dual_prime"] = settings.dual_prime and not settings.b_frames and turn.kind == "P"
        picture["width"], picture["height"] = 16 * self._columns, 16 * settings.shape[0]
        picture["rows"], picture["columns"] = self._rows, self._columns
        picture["target"] = self._target * self._frames[0].size
        band = refreshed_rows(settings, turn.index)
        picture["intra_from"], picture["intra_to"] = (row >> settings.field_pictures for row in (band.start, band.stop))
        picture["is_all_intra"] = kind == "I" or order.is_all_intra
        quantiser = max(order.expected, order.floor)
        picture["dc_precision"] = (quantiser < 6) + (quantiser < 3)
        picture["intra_table"] = quantiser < X["table"]
        picture["bit_price"] = X["price"] * quantiser
        picture["tune"] = TUNE

        # In a P picture the second direction is the first again, for dual prime.
        sides = [(self._past, turn.past), (self._future, turn.future) if kind == "B" else (self._past, turn.past)]
        for direction, side in enumerate(sides):
            for other in range(2):
                is_own_frame = is_second and kind == "P" and other != parity
                slot, index = (self._target, turn.index) if is_own_frame else side
                start = slot * self._frames[0].size + other * picture["width"]
                picture["references"][direction, other] = start if is_own_frame or turn.kind != "I" else ABSENT
                picture["spans"][direction, :, other] = [
                    2 * (turn.index - index) + (own ^ first) - (other ^ first) for own in range(2)
                ]
            reach = (2 * np.array(settings.search) + 1) * (1 if turn.kind == "I" else abs(turn.index - side[1]))
            picture["reach"][direction] = np.minimum(reach, _LONGEST_VECTORS)
        return picture

    def _targets(self, order: Order) -> NDArray[np.float64]:
        shares = np.ones(len(self._choices))
        if X["share"]:
            shares = (self._choices["cost"] / 256 + X["base"]) ** X["share"]
        return order.target_bits * shares / shares.sum()

    def _maskings(self) -> NDArray[np.float64]:
        """TM5's third step: coarser where even the flattest block is busy."""
        activity = 1 + 1.5 * (self._choices["flattest"] / 64) ** 2
        mean = activity.mean()
        return ((2 * activity + mean) / (activity + 2 * mean)) ** X["aq"]

    def _coding(self) -> Coding:
        picture, settings = self._picture[0], self._settings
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

    def _count(self, slices: Records) -> Counter[str]:
        is_intra = self._choices["flags"] == INTRA
        counts = np.bincount(self._choices["prediction"][~is_intra], minlength=4).tolist()
        whole = (0, counts[WHOLE]) if self._settings.field_pictures else (counts[WHOLE], 0)
        return Counter(
            {
                "intra": int(is_intra.sum()),
                "frame": whole[0],
                "field": whole[1] + counts[FIELDS],
                "16x8": counts[HALVES],
                "dual_prime": counts[DUAL_PRIME],
                "skipped": int(slices["skipped"].sum()),
                "field_dct": int(slices["field_dct"].sum()),
            }
        )


def _control(order: Order) -> Records:
    control = np.zeros(1, records.CONTROL)
    control["limit_bits"], control["squeezed_at"] = order.limit_bits, ABSENT
    control["slice_reserve"], control["intra_reserve"] = LEAST_SLICE_BITS, LEAST_INTRA_MACROBLOCK_BITS
    control["quantiser"], control["per_bit"], control["floor"] = order.quantiser, order.per_bit, order.floor
    control["carries"] = order.carries
    return control
