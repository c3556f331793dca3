"""From bytes to frames, in the order in which they were coded."""

import math
from collections import abc
from collections.abc import Iterator

from twintap.mpeg2 import headers
from twintap.mpeg2.allowance import Allowance
from twintap.mpeg2.assembly import Assembly
from twintap.mpeg2.frames import Frame
from twintap.mpeg2.headers import BrokenHeader, Coding, GroupHeader, Matrices, PictureHeader, Sequence, SequenceHeader
from twintap.mpeg2.units import Data, Header, Slices, Splitter

LARGEST = 4096  # Samples each way.
_LEADING = (headers.SEQUENCE, headers.GROUP, headers.PICTURE, headers.SEQUENCE_END)  # No slice follows one directly.


class Parser:
    """It gives frames, and None where a sequence ends. What comes before the first sequence header is passed over."""

    def __init__(self) -> None:
        self.sequence: Sequence | None = None
        self.unavailable: str | None = "no MPEG-2 sequence header has arrived"
        self.allowance = Allowance()
        self._splitter = Splitter()
        self._matrices = Matrices()
        self._assembly: Assembly | None = None
        self._takes_slices = False
        self._is_running = False  # A sequence header has come since the capture began.
        self._losses = 0
        self._follows_damage = False
        self._forget_headers()

    def _forget_headers(self) -> None:
        """Those that have come since the last slice."""
        self._start: int | None = None
        self._bare_sequence: SequenceHeader | None = None  # Its extension has not come.
        self._has_new_sequence = False
        self._group: GroupHeader | None = None
        self._picture: tuple[PictureHeader, Header] | None = None
        self._coding: Coding | None = None
        self._damaged_headers = 0

    def feed(
        self, data: Data, losses: abc.Sequence[int] = (), stamps: abc.Sequence[tuple[int, int]] = ()
    ) -> Iterator[Frame | None]:
        return self._read(self._splitter.feed(data, losses, stamps))

    def finish(self) -> Iterator[Frame | None]:
        yield from self._read(self._splitter.finish())
        yield from self._end_sequence(is_cut_off=True)
        self._forget_headers()

    def _read(self, units: Iterator[Header | Slices]) -> Iterator[Frame | None]:
        for unit in units:
            if isinstance(unit, Slices):
                if self._start is not None:
                    yield from self._begin_picture()
                if self._takes_slices and self._assembly is not None:
                    self._assembly.read(unit)
                continue
            try:
                yield from self._read_header(unit)
            except BrokenHeader:
                self._damaged_headers += self._is_running

    def _read_header(self, header: Header) -> Iterator[Frame | None]:
        if header.code in _LEADING:
            self._takes_slices, self._picture, self._coding = False, None, None
            self._start = header.offset if self._start is None else self._start
        if header.code == headers.PICTURE:
            self._picture = headers.read_picture_header(header.data[:2]), header
        elif header.code == headers.GROUP:
            self._group = headers.read_group_header(header.data)
        elif header.code == headers.SEQUENCE:
            self._bare_sequence = None  # Even if this one proves broken.
            self._bare_sequence = headers.read_sequence_header(header.data)
        elif header.code == headers.SEQUENCE_END:
            yield from self._end_sequence()
        elif header.code == headers.EXTENSION and header.data:
            yield from self._read_extension(header.data[0] >> 4, header.data)

    def _read_extension(self, identifier: int, data: bytes) -> Iterator[Frame | None]:
        if identifier == headers.CODING_EXTENSION:
            self._takes_slices = False
            if self._picture is None:
                raise BrokenHeader
            self._coding = headers.read_coding_extension(data)
        elif identifier == headers.MATRIX_EXTENSION:
            self._matrices = headers.read_matrix_extension(data, self._matrices)
        elif identifier == headers.SEQUENCE_EXTENSION:
            header, self._bare_sequence = self._bare_sequence, None
            if header is None:
                raise BrokenHeader
            yield from self._begin_sequence(headers.read_sequence_extension(data, header))
            self._matrices, self._has_new_sequence = header.matrices, True
        elif identifier == headers.SCALABLE_EXTENSION and self._has_new_sequence:
            yield from self._give_up("scalable MPEG-2 video")

    def _begin_sequence(self, sequence: Sequence) -> Iterator[Frame | None]:
        if max(sequence.width, sequence.height) > LARGEST:
            yield from self._give_up(f"MPEG-2 video larger than {LARGEST}x{LARGEST}")
            return
        if sequence != self.sequence:
            yield from self._end_sequence()
        self.sequence, self.unavailable, self._is_running = sequence, None, True

    def _give_up(self, reason: str) -> Iterator[Frame | None]:
        yield from self._end_sequence()
        self.sequence, self.unavailable = None, reason

    def _end_sequence(self, is_cut_off: bool = False) -> Iterator[Frame | None]:
        yield from self._close_frame(is_cut_off)
        if self._is_running:
            yield None
        self._is_running = self._takes_slices = False

    def _close_frame(self, is_cut_off: bool = False) -> Iterator[Frame]:
        if self._assembly is not None:
            frame = self._assembly.close(self._splitter.fed if self._start is None else self._start, is_cut_off)
            self._assembly, self._follows_damage = None, frame.is_faulty
            yield frame

    def _begin_picture(self) -> Iterator[Frame | None]:
        """At its first slice, when all of its headers are known."""
        if self._picture and not self._coding and self._bare_sequence:
            yield from self._give_up("MPEG-1 video")
        if not self._is_running or self.sequence is None:
            self._forget_headers()
        elif self._picture is None or self._coding is None or not self._coding.suits(self.sequence):
            # The slices cannot be read. The gap that they leave in the count of frames will show the loss.
            yield from self._close_frame()
            self._start, self._bare_sequence, self._picture, self._follows_damage = None, None, None, True
            self._damaged_headers = max(self._damaged_headers, 1)
        elif not self.allowance.allows(math.prod(self.sequence.shape), self._picture[1].offset):
            yield from self._give_up("MPEG-2 video of which almost nothing arrives")
            self._forget_headers()
        else:
            header, unit = self._picture
            if self._assembly is None or not self._assembly.lacks(header, self._coding):
                yield from self._close_frame()
                self._assembly = Assembly(self._new_frame(self.sequence, header, unit, self._coding), self._coding)
            self._assembly.begin_picture(header.kind, self._coding, self._matrices)
            self._takes_slices = True
            self._forget_headers()

    def _new_frame(self, sequence: Sequence, header: PictureHeader, unit: Header, coding: Coding) -> Frame:
        follows_damage = self._follows_damage or unit.losses_before > self._losses
        self._losses = unit.losses_before
        return Frame(
            sequence,
            header.kind,
            fields_shown=coding.fields_shown(sequence),
            temporal_reference=header.temporal_reference,
            group=self._group,
            pts=unit.pts,
            offset=self._start or 0,
            follows_damage=follows_damage,
            damaged_headers=self._damaged_headers + (self._bare_sequence is not None),
        )
