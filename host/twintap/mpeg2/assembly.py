"""One frame, while its slices arrive."""

import numpy as np

from twintap.mpeg2.frames import ABSENT, MACROBLOCK, UNSEEN, Frame, Table, is_damaged
from twintap.mpeg2.headers import BOTTOM_FIELD, FRAME, Coding, Matrices, PictureHeader
from twintap.mpeg2.slices.picture import read_slices
from twintap.mpeg2.slices.reader import Reader, new_reader
from twintap.mpeg2.units import Slices


class Assembly:
    def __init__(self, frame: Frame, coding: Coding) -> None:
        self._frame = frame
        self._shape = rows, columns = frame.sequence.shape
        # Its own macroblocks and the strays. Of field pictures, the top one fills the first half.
        self._layers = np.zeros((2, rows * columns), MACROBLOCK)
        self._pictures: list[tuple[Reader, Table, Table]] = []
        self._has_faults = False
        if coding.structure != FRAME:
            frame.first_parity = int(coding.structure == BOTTOM_FIELD)

    def lacks(self, header: PictureHeader, coding: Coding) -> bool:
        """Whether that picture is its second field."""
        return (
            self._lacks_field()
            and coding.structure != FRAME
            and (coding.structure == BOTTOM_FIELD) != self._frame.first_parity
            and header.temporal_reference == self._frame.temporal_reference
            and (header.kind == "B") == (self._frame.kind == "B")
        )

    def begin_picture(self, kind: str, coding: Coding, matrices: Matrices) -> None:
        layers = self._layers if coding.structure == FRAME else self._field(coding.structure == BOTTOM_FIELD)
        self._pictures.append((new_reader(self._frame.sequence, matrices, kind, coding), layers[0], layers[1]))

    def read(self, slices: Slices) -> None:
        self._has_faults |= read_slices(*slices, *self._pictures[-1])

    def close(self, end: int, is_cut_off: bool) -> Frame:
        frame = self._frame
        if is_cut_off:
            self._excuse_the_rest()
        frame.size, frame.table = end - frame.offset, self._in_rows(self._layers[0])
        if self._has_faults or self._lacks_field():
            self._note_faults(frame.table)
        return frame

    def _lacks_field(self) -> bool:
        return self._frame.first_parity is not None and len(self._pictures) == 1

    def _field(self, parity: int) -> Table:
        return self._layers.reshape(2, 2, -1)[:, int(parity)]

    def _in_rows(self, layer: Table) -> Table:
        if self._frame.first_parity is not None:
            layer = layer.reshape(2, -1, self._shape[1]).swapaxes(0, 1).copy()
        return layer.reshape(self._shape)

    def _excuse_the_rest(self) -> None:
        reader, table, _ = self._pictures[-1]
        if not reader["is_stray"]:
            _excuse(table[reader["next"] :])
        if self._lacks_field():
            _excuse(self._field(not self._frame.first_parity)[0])

    def _note_faults(self, table: Table) -> None:
        frame, readers = self._frame, [reader for reader, _, _ in self._pictures]
        if frame.first_parity is None:
            _excuse(table[(frame.sequence.height + 15) // 16 :])  # Some encoders leave out a row that is not shown.
        if any(reader["has_strays"] for reader in readers):
            frame.strays = self._in_rows(self._layers[1])
        frame.is_faulty = frame.strays is not None or bool(is_damaged(table).any())
        empty_rows = (table["state"] == ABSENT).all(axis=1).sum()
        frame.damaged_slices = int(empty_rows + sum(reader["damaged_slices"] for reader in readers))


def _excuse(table: Table) -> None:
    table["state"][table["state"] == ABSENT] = UNSEEN
