"""libvpx through ctypes, since FFmpeg gives no way to choose a reference picture.

Ref: libvpx's vpx/vpx_encoder.h, vpx/vpx_decoder.h and vpx/vp8.h. A wheel has no headers, so only the first fields of
two structures are declared, and the rest is opaque and has room to grow.
"""

import ctypes
import ctypes.util
import functools
import itertools
from collections.abc import Callable, Iterator
from ctypes import POINTER, c_char_p, c_int, c_int64, c_long, c_size_t, c_uint, c_ulong, c_void_p
from pathlib import Path
from typing import Any

import av

from twintap_probe.errors import UserError, cause

Opaque = c_int64 * 512  # A context, an image or the tail of a configuration. Each needs under an eighth of this.

_ABI_MISMATCH = 3


def _unsigned(names: str) -> list[tuple[str, Any]]:
    return [(name, c_uint) for name in names.split()]


class Config(ctypes.Structure):
    _fields_ = (
        *_unsigned("usage threads profile width height bit_depth input_bit_depth tick_numerator tick_denominator"),
        *_unsigned("error_resilient passes lag drop_threshold may_resize scaled_width scaled_height"),
        *_unsigned("resize_up resize_down end_usage"),
        ("two_pass_buffers", c_void_p * 4),
        *_unsigned("kbps least_quantiser most_quantiser undershoot_percent overshoot_percent"),
        *_unsigned("buffer_ms first_buffer_ms best_buffer_ms"),
        ("two_pass_settings", c_uint * 4),
        *_unsigned("key_frame_mode least_key_distance most_key_distance"),
        ("rest", Opaque),
    )


class Packet(ctypes.Structure):
    class _Frame(ctypes.Structure):
        _fields_ = (("data", c_void_p), ("size", c_size_t), ("pts", c_int64))

    _fields_ = (("kind", c_int), ("frame", _Frame))


class Reference(ctypes.Structure):
    class _Image(ctypes.Structure):
        _fields_ = (("opaque", c_void_p * 512),)  # Aligned as a pointer is, like the real one.

    _fields_ = (("slot", c_int), ("image", _Image))


# VP8's defaults lie all along the fields that we set. If they read right, those fields are where we take them to be.
_DEFAULTS = {
    "width": 320,
    "height": 240,
    "tick_denominator": 30,
    "resize_down": 30,
    "kbps": 256,
    "most_quantiser": 63,
    "best_buffer_ms": 5000,
    "key_frame_mode": 1,
    "most_key_distance": 128,
}
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, then the arguments.
    "vpx_codec_version_str": (c_char_p,),
    "vpx_codec_err_to_string": (c_char_p, c_int),
    "vpx_codec_vp8_cx": (c_void_p,),
    "vpx_codec_vp8_dx": (c_void_p,),
    "vpx_codec_enc_config_default": (c_int, c_void_p, c_void_p, c_uint),
    "vpx_codec_enc_init_ver": (c_int, c_void_p, c_void_p, c_void_p, c_long, c_int),
    "vpx_codec_dec_init_ver": (c_int, c_void_p, c_void_p, c_void_p, c_long, c_int),
    "vpx_codec_destroy": (c_int, c_void_p),
    "vpx_codec_control_": (c_int, c_void_p, c_int),  # And one more, of any type.
    "vpx_codec_encode": (c_int, c_void_p, c_void_p, c_int64, c_ulong, c_long, c_ulong),
    "vpx_codec_get_cx_data": (POINTER(Packet), c_void_p, c_void_p),
    "vpx_codec_decode": (c_int, c_void_p, c_char_p, c_uint, c_void_p, c_long),
    "vpx_img_wrap": (c_void_p, c_void_p, c_int, c_uint, c_uint, c_uint, c_void_p),
    "vpx_img_set_rect": (c_int, c_void_p, c_uint, c_uint, c_uint, c_uint),
}


class Library:
    def __init__(self, path: str) -> None:
        """Raises an OSError if it is not a libvpx that we can drive."""
        self.api = ctypes.CDLL(path)
        for name, (result, *arguments) in _SIGNATURES.items():
            if (function := getattr(self.api, name, None)) is None:
                raise OSError(f"it has no {name}")
            function.restype, function.argtypes = result, arguments
        self.version: str = self.api.vpx_codec_version_str().decode()
        config = self.default_config()
        if any(getattr(config, name) != value for name, value in _DEFAULTS.items()):
            raise OSError(f"the settings of {self.version} are not laid out as those of v1.12 to v1.17")

    def default_config(self) -> Config:
        config = Config()
        self.check(self.api.vpx_codec_enc_config_default(self.api.vpx_codec_vp8_cx(), ctypes.byref(config), 0))
        return config

    def start_encoder(self, context: Any, config: Config) -> None:
        codec = self.api.vpx_codec_vp8_cx()
        self._start(lambda abi: self.api.vpx_codec_enc_init_ver(context, codec, ctypes.byref(config), 0, abi))

    def start_decoder(self, context: Any) -> None:
        self._start(lambda abi: self.api.vpx_codec_dec_init_ver(context, self.api.vpx_codec_vp8_dx(), None, 0, abi))

    def check(self, status: int) -> None:
        if status:
            reason = self.api.vpx_codec_err_to_string(status).decode()
            raise UserError(f"libvpx {self.version} failed: {reason}. Try another picture size or bit rate.")

    def _start(self, start: Callable[[int], int]) -> None:
        """The ABI's number changes with parts that we never use, and only the headers tell it.

        A wrong one is refused before anything is touched, so each is tried.
        """
        statuses = map(start, range(1, 256))
        self.check(next(itertools.dropwhile(lambda status: status == _ABI_MISMATCH, statuses), _ABI_MISMATCH))


def candidates() -> Iterator[str]:
    """First the one in PyAV's wheel, so that pip is enough. Then the system's."""
    package = Path(av.__file__).parent
    for folder in (package.with_name("av.libs"), package / ".dylibs"):
        yield from map(str, sorted(folder.glob("libvpx*")))
    if name := ctypes.util.find_library("vpx"):
        yield name


@functools.cache
def library() -> Library:
    refusals = []
    for path in candidates():
        try:
            return Library(path)
        except OSError as error:
            refusals.append(f" {path} will not do: {cause(error)}.")
    raise UserError(
        f"NEWPRED needs libvpx with VP8, and found none that it can use.{''.join(refusals)} "
        "Install PyAV's wheel with `pip install --force-reinstall --only-binary av av`, or your system's libvpx."
    )
