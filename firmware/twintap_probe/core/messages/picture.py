"""Picture features and feedback. docs/wire-picture.md gives their layout."""

import binascii

from twintap_probe.core import PeerError, limits
from twintap_probe.core.fields import Reader, signed, unsigned
from twintap_probe.core.messages.base import Message

FRAME_STATISTICS = 3  # Level, spread and motion come before each frame's buckets.
COLOUR_BYTES = 9
TEXTURE_BYTES = 10
COLUMNS, ROWS = 0, 1  # The two profiles of a frame.
SWAP_FIELDS, BY_FIELD, CROSS_FIELDS = 1, 2, 4
TO_BT709, TO_BT601 = 1, 2
_IS_PROFILED = 4  # Above the two bits of the scan.
_MATRIX_SHIFT = 3  # In the flags of a format and of a view.


class PictureMessage(Message):
    pass


class PictureFormat:
    """What must be equal for frames to share a message."""

    def __init__(
        self,
        size: tuple[int, int],
        rate: tuple[int, int],
        buckets: int,
        revision: int = 0,
        scan: int = 0,
        is_profiled: bool = False,
        matrix: int = 0,
    ) -> None:
        self.size = size  # Width and height, as captured.
        self.rate = rate  # Frames a second, as a fraction.
        self.buckets = buckets
        self.revision = revision  # Of the view under which the features were made.
        self.scan = scan
        self.is_profiled = is_profiled  # The probe keeps these frames' profiles, in case they are asked for.
        self.matrix = matrix  # As captured.

    def pack(self) -> bytes:
        flags = self.scan | _IS_PROFILED * self.is_profiled | self.matrix << _MATRIX_SHIFT
        return _words(self.size + self.rate + (self.revision,)) + bytes([self.buckets, flags])

    @classmethod
    def unpack(cls, fields: Reader) -> "PictureFormat":
        size = _size(fields)
        frames, seconds, revision, buckets, flags = fields.several(">HHHBB")
        if not seconds or not limits.MIN_FRAME_RATE <= frames / seconds <= limits.MAX_FRAME_RATE:
            raise PeerError(f"a frame rate of {frames}/{seconds} is out of range")
        if buckets not in limits.BUCKET_COUNTS:
            raise PeerError(f"a frame cannot have {buckets} buckets")
        is_profiled, matrix = bool(flags & _IS_PROFILED), flags >> _MATRIX_SHIFT & 3
        return cls(size, (frames, seconds), buckets, revision, flags & 3, is_profiled, matrix)


class Frames(PictureMessage):
    """Features of consecutive frames. `number` counts frames; `tick` counts frame periods, filled or not."""

    KIND = 3

    def __init__(
        self,
        form: PictureFormat,
        number: int,
        tick: int,
        time_us: int,
        colour: bytes,
        records: bytes,
        texture: bytes = b"",
    ) -> None:
        self.form = form
        self.number = number
        self.tick = tick
        self.time_us = time_us
        self.colour = colour  # Of the first frame.
        self.records = records
        self.texture = texture  # Over all the frames. It may be left out.

    def count(self) -> int:
        return len(self.records) // (FRAME_STATISTICS + self.form.buckets)

    def pack(self) -> bytes:
        place = unsigned(self.number, 5) + unsigned(self.tick, 5) + unsigned(self.time_us, 6)
        return self.form.pack() + place + self.colour + unsigned(self.count(), 1) + self.records + self.texture

    @classmethod
    def unpack(cls, fields: Reader) -> "Frames":
        form = PictureFormat.unpack(fields)
        number, tick, time_us = fields.unsigned(5), fields.unsigned(5), fields.unsigned(6)
        colour, count = fields.take(COLOUR_BYTES), fields.unsigned(1)
        if not count:
            raise PeerError("a message of frames has none")
        records = fields.take(count * (FRAME_STATISTICS + form.buckets))
        texture = fields.take(TEXTURE_BYTES) if fields.left() >= TEXTURE_BYTES else b""
        return cls(form, number, tick, time_us, colour, records, texture)


class View(PictureMessage):
    """What to measure: an area of Tx's raster, and how this probe's picture is brought onto that raster."""

    KIND = 16

    def __init__(self, size: tuple[int, int]) -> None:
        """The plain view: a whole picture of this size, as it is."""
        self.size = size  # The probe ignores a view that is for pictures of another size.
        self.raster = size
        self.area = (0, 0) + size  # Left, top, width and height on the raster, as are the masks.
        self.masks: tuple[tuple[int, int, int, int], ...] = ()
        self.across = self.down = (0.0, 1.0)  # Where the raster's first pixel lies in the picture, and the step.
        self.gain, self.offset = 1.0, 0.0
        self.fields = 0
        self.conversion = 0  # Of luma, to the other matrix.

    def revision(self) -> int:
        """It comes from the content, so it means the same to a host that has restarted. The plain view has 0."""
        packed = self.pack()
        return 0 if packed == View(self.size).pack() else (binascii.crc32(packed) & 0xFFFFFFFF) % 0xFFFF + 1

    def pack(self) -> bytes:
        data = _words(self.size + self.raster + self.area)
        for start, step in (self.across, self.down):
            data += signed(round(start * 2**16), 4) + unsigned(round(step * 2**23), 4)
        data += unsigned(round(self.gain * 2**16), 3) + signed(round(self.offset * 2**12), 3)
        flags = self.fields | self.conversion << _MATRIX_SHIFT
        return data + bytes([flags, len(self.masks)]) + b"".join(_words(mask) for mask in self.masks)

    @classmethod
    def unpack(cls, fields: Reader) -> "View":
        view = cls(_size(fields))
        view.raster, view.area = _size(fields), _rectangle(fields)
        view.across = (fields.signed(4) / 2**16, fields.unsigned(4) / 2**23)
        view.down = (fields.signed(4) / 2**16, fields.unsigned(4) / 2**23)
        view.gain, view.offset, flags = fields.unsigned(3) / 2**16, fields.signed(3) / 2**12, fields.unsigned(1)
        view.conversion, view.fields = divmod(flags, 1 << _MATRIX_SHIFT)
        view.masks = tuple(_rectangle(fields) for _ in range(fields.unsigned(1)))
        for axis, (start, step) in enumerate((view.across, view.down)):
            first, count = view.area[axis], view.area[axis + 2]
            if count < limits.MIN_SIDE or first + count > view.raster[axis]:
                raise PeerError("the view's area is too small, or leaves its raster")
            if not (step and start + step * first >= -1 and start + step * (first + count - 1) <= view.size[axis]):
                raise PeerError("the view's area leaves the picture")
        if view.conversion > TO_BT601:
            raise PeerError("the view asks for an unknown matrix")
        if not view.gain:
            raise PeerError("the view's gain is zero")
        return view


class Survey(PictureMessage):
    """Keep every frame's profiles for a while, and send those of these ticks."""

    KIND = 17

    def __init__(self, ticks: list[int]) -> None:
        self.ticks = ticks

    def pack(self) -> bytes:
        return unsigned(len(self.ticks), 1) + b"".join(unsigned(tick, 5) for tick in self.ticks)

    @classmethod
    def unpack(cls, fields: Reader) -> "Survey":
        return cls([fields.unsigned(5) for _ in range(fields.unsigned(1))])


class Profile(PictureMessage):
    """A piece of one frame's column or row means."""

    KIND = 18
    OVERHEAD_BYTES = 15  # With the kind and length that every message has.

    def __init__(self, tick: int, axis: int, first: int, level: int, codes: bytes) -> None:
        self.tick = tick
        self.axis = axis
        self.first = first  # The index of the first point.
        self.level = level  # That point, in 256ths of a level.
        self.codes = codes  # A step to each further point.

    def pack(self) -> bytes:
        place = unsigned(self.tick, 5) + unsigned(self.axis, 1)
        return place + _words((self.first, self.level, len(self.codes))) + self.codes

    @classmethod
    def unpack(cls, fields: Reader) -> "Profile":
        tick, axis, first, level = fields.unsigned(5), fields.unsigned(1), fields.unsigned(2), fields.unsigned(2)
        if axis not in (COLUMNS, ROWS):
            raise PeerError(f"a picture has no axis {axis}")
        return cls(tick, axis, first, level, fields.take(fields.unsigned(2)))


def _words(values: tuple[int, ...]) -> bytes:
    return b"".join(unsigned(value, 2) for value in values)


def _rectangle(fields: Reader) -> tuple[int, int, int, int]:
    return fields.unsigned(2), fields.unsigned(2), fields.unsigned(2), fields.unsigned(2)


def _size(fields: Reader) -> tuple[int, int]:
    width, height = fields.several(">HH")
    if not (limits.MIN_SIDE <= width <= limits.MAX_WIDTH and limits.MIN_SIDE <= height <= limits.MAX_HEIGHT):
        raise PeerError(f"a picture of {width}x{height} is out of range")
    return width, height


KINDS = (Frames, View, Survey, Profile)
