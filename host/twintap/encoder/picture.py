"""Codes one picture at a time, and keeps the frames that later ones are predicted from."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.coded import Planes
from twintap.encoder.kernels import records
from twintap.encoder.kernels.choice import TRIALS, choose
from twintap.encoder.kernels.records import ABSENT, MOST_MACROBLOCK_BITS, Records
from twintap.encoder.kernels.slices import code_slices
from twintap.encoder.layout import Starts, coding_extension, describe
from twintap.encoder.order import CodedPicture, Order
from twintap.encoder.refresh import visible_lines
from twintap.encoder.schedule import Turn
from twintap.encoder.settings import LEAST_INTRA_MACROBLOCK_BITS, LEAST_SLICE_BITS, Settings
from twintap.encoder.survey import split
from twintap.mpeg2.codes import INTRA
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, WHOLE
from twintap_probe.capture import Plane

_SOURCE, _B_FRAME = 0, 3  # Among the frames. The two I or P frames take turns between them.


class PictureCoder:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        rows, self._columns = settings.shape
        self._rows = rows >> settings.field_pictures
        self._frames = np.zeros((4, 24 * rows, 16 * self._columns), np.uint8)
        self._past, self._future, self._target = 1, 2, 2
        self._choices = np.zeros(self._rows * self._columns, records.CHOICE)
        self._motion = np.zeros((2, self._rows, self._columns, 2), np.float32)
        self._hints = np.zeros_like(self._motion)
        self._words = np.empty(len(self._choices) * (MOST_MACROBLOCK_BITS + LEAST_SLICE_BITS) // 32, np.uint32)

    def start_frame(self, turn: Turn, frame: Plane, velocities: Iterable[NDArray[np.float32]]) -> None:
        """`velocities` are the survey's, forward and then backward."""
        self._turn, self._frames[_SOURCE] = turn, frame
        if turn.kind != "B":
            self._past, self._future = self._future, self._past
        self._target = _B_FRAME if turn.kind == "B" else self._future
        for hints, tiles in zip(self._hints, velocities, strict=False):
            hints[:] = tiles.repeat(2 >> self._settings.field_pictures, 0).repeat(4, 1)[: self._rows, : self._columns]

    def reconstruction(self) -> Planes:
        height, width = self._settings.height, self._settings.width
        y, cb, cr = split(self._frames[self._target])
        return y[:height, :width].copy(), cb[: height // 2, : width // 2].copy(), cr[: height // 2, : width // 2].copy()

    def code(self, kind: str, is_second: bool, order: Order) -> CodedPicture:
        """The frame in hand, or one of its fields. It may be coded again, and the last time counts."""
        settings, frames, choices = self._settings, self._frames, self._choices
        starts = Starts(*(place * frames[0].size for place in (self._past, self._future, self._target)))
        pictures = describe(settings, self._turn, kind, is_second, starts, order)
        visible = visible_lines(settings, self._turn.index)[:: 1 + settings.field_pictures].copy()
        search, trials = np.zeros(1, records.SEARCH), np.zeros(TRIALS, records.CHOICE)
        choose(frames, pictures, search, trials, self._motion, self._hints, visible, choices)
        pictures["fine_bits"] = np.maximum(np.frexp(pictures["longest"])[1] - 4, 0)  # The exponent is the bit length.

        control, coder = _control(order, len(choices)), np.zeros(1, records.CODER)
        slices = np.zeros(self._rows, records.SLICE)
        code_slices(frames, pictures, control, coder, choices, self._maskings(), self._words, slices)
        size, squeezed_at = int(slices["bits"].sum()) // 8, int(control["squeezed_at"][0])
        return CodedPicture(
            slice_data=self._words[: size // 4 + 1].astype(">u4").tobytes()[:size],
            coding=coding_extension(settings, pictures[0]),
            slices=slices,
            macroblocks=self._count(slices),
            last_quantiser=float(control["quantiser"][0]),
            carried_bits=float(control["carried_bits"][0]),
            share_coded=1.0 if squeezed_at == ABSENT else squeezed_at / len(choices),
        )

    def _maskings(self) -> NDArray[np.float64]:
        """TM5's third step: coarser where even the flattest block is busy."""
        if not self._settings.masking:
            return np.ones(len(self._choices))
        activity = 1 + np.pi / 2 * (self._choices["flattest"] / 64) ** 2  # The variance, from the mean deviation.
        return (2 * activity + activity.mean()) / (activity + 2 * activity.mean())

    def _count(self, slices: Records) -> dict[str, int]:
        is_intra, is_field = self._choices["flags"] == INTRA, self._settings.field_pictures
        counts = np.bincount(self._choices["prediction"][~is_intra], minlength=4).tolist()
        return {
            "intra": int(is_intra.sum()),
            "frame": 0 if is_field else counts[WHOLE],
            "field": counts[WHOLE if is_field else FIELDS],
            "16x8": counts[HALVES],
            "dual_prime": counts[DUAL_PRIME],
            "skipped": int(slices["skipped"].sum()),
            "field_dct": int(slices["field_dct"].sum()),
        }


def _control(order: Order, macroblocks: int) -> Records:
    control = np.zeros(1, records.CONTROL)
    control["limit_bits"], control["squeezed_at"] = order.limit_bits, ABSENT
    control["slice_reserve"], control["intra_reserve"] = LEAST_SLICE_BITS, LEAST_INTRA_MACROBLOCK_BITS
    control["quantiser"], control["per_bit"], control["floor"] = order.quantiser, order.per_bit, order.floor
    control["target_bits"], control["carries"] = order.target_bits / macroblocks, order.carries
    return control
