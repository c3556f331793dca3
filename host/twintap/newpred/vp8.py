"""VP8 with any picture for its reference.

VP8 itself keeps three. Here the caller keeps them all, and the chosen one is loaded as the last frame at both ends.
"""

import ctypes
import weakref
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from twintap.newpred.libvpx import Library, Opaque, Reference, library
from twintap_probe.capture import Plane

Image = NDArray[np.uint8]  # Y, Cb and Cr end to end, padded to whole macroblocks. It is never changed once made.

_I420 = 0x102
_LAST_FRAME = 1
_SET_REFERENCE, _COPY_REFERENCE, _SET_SPEED = 1, 2, 13
_KEY_FRAME = 1
_LAST_FRAME_ONLY = 1 << 17 | 1 << 21 | 1 << 22 | 1 << 23  # Golden and altref are neither read nor written.
_CONSTANT_RATE = 1
_REAL_TIME = 1
_SPEED = -6  # A negative speed is fixed. A positive one follows the clock, and no run could be repeated.


@dataclass(frozen=True)
class Layout:
    width: int
    height: int

    @property
    def padded(self) -> tuple[int, int]:
        return self.width + -self.width % 16, self.height + -self.height % 16

    def blank(self) -> Image:
        width, height = self.padded
        return np.zeros(width * height * 3 // 2, np.uint8)

    def image(self, luma: Plane, cb: Plane, cr: Plane) -> Image:
        image = self.blank()
        for view, plane in zip(self.planes(image), (luma, cb, cr), strict=True):
            view[:] = plane
        return image

    def planes(self, image: Image) -> tuple[Plane, Plane, Plane]:
        """Views, without the padding."""
        width, height = self.padded
        chroma = image[width * height :].reshape(2, height // 2, width // 2)
        cb, cr = chroma[:, : (self.height + 1) // 2, : (self.width + 1) // 2]
        return image[: width * height].reshape(height, width)[: self.height, : self.width], cb, cr


class _Codec:
    def __init__(self, layout: Layout, vpx: Library | None) -> None:
        self._layout, self._vpx = layout, vpx or library()
        self._context = Opaque()
        self._last: Image | None = None
        weakref.finalize(self, self._vpx.api.vpx_codec_destroy, self._context)

    def _refer_to(self, reference: Image | None) -> None:
        if reference is not None and reference is not self._last:
            self._exchange(_SET_REFERENCE, reference)

    def _result(self) -> Image:
        self._last = self._layout.blank()
        self._exchange(_COPY_REFERENCE, self._last)
        return self._last

    def _exchange(self, control: int, image: Image) -> None:
        reference = self._wrapped(image)
        self._vpx.check(self._vpx.api.vpx_codec_control_(self._context, control, ctypes.byref(reference)))

    def _wrapped(self, image: Image) -> Reference:
        width, height = self._layout.padded
        if image.shape != (width * height * 3 // 2,) or image.dtype != np.uint8 or not image.flags.c_contiguous:
            raise ValueError(f"not an image of {self._layout}")  # libvpx would run past its end.
        reference = Reference(_LAST_FRAME)
        self._vpx.api.vpx_img_wrap(ctypes.byref(reference.image), _I420, width, height, 1, image.ctypes.data)
        return reference


class Encoder(_Codec):
    """At a constant rate, on one thread. It drops no frame, and makes a key frame only when told to."""

    def __init__(self, layout: Layout, frame_rate: Fraction, bit_rate: float, vpx: Library | None = None) -> None:
        super().__init__(layout, vpx)
        self._count = 0
        self._config = config = self._vpx.default_config()
        config.width, config.height = layout.width, layout.height
        config.tick_denominator, config.tick_numerator = frame_rate.limit_denominator(10_000).as_integer_ratio()
        config.error_resilient = 1  # Or a frame would also depend on the probabilities that those before it left.
        config.lag = config.drop_threshold = config.key_frame_mode = 0
        config.end_usage, config.kbps, config.least_quantiser = _CONSTANT_RATE, max(1, round(bit_rate / 1000)), 2
        config.buffer_ms, config.best_buffer_ms, config.first_buffer_ms = 1000, 600, 500
        self._vpx.start_encoder(self._context, config)
        self._vpx.check(self._vpx.api.vpx_codec_control_(self._context, _SET_SPEED, ctypes.c_int(_SPEED)))

    def encode(self, source: Image, reference: Image | None) -> tuple[bytes, Image]:
        """The frame, and the picture that a decoder will make of it. With no reference it is a key frame."""
        api, image = self._vpx.api, ctypes.byref(self._wrapped(source).image)
        api.vpx_img_set_rect(image, 0, 0, self._layout.width, self._layout.height)
        self._refer_to(reference)
        flags = _KEY_FRAME if reference is None else _LAST_FRAME_ONLY
        self._vpx.check(api.vpx_codec_encode(self._context, image, self._count, 1, flags, _REAL_TIME))
        self._count += 1
        frame = api.vpx_codec_get_cx_data(self._context, ctypes.byref(ctypes.c_void_p())).contents.frame
        return ctypes.string_at(frame.data, frame.size), self._result()


class Decoder(_Codec):
    def __init__(self, layout: Layout, vpx: Library | None = None) -> None:
        super().__init__(layout, vpx)
        self._vpx.start_decoder(self._context)

    def decode(self, data: bytes, reference: Image | None) -> Image:
        self._refer_to(reference)
        self._vpx.check(self._vpx.api.vpx_codec_decode(self._context, data, len(data), None, 0))
        return self._result()
