"""An open sound card, through any pyalsaaudio from 0.8 on.

Before 0.11 its reads cannot be trusted. Debian 12's 0.8.4 fails on every one, and 0.10 hides overruns and overflows on
32-bit samples. So those versions only set a card up, and its samples come from the kernel.
"""

import errno
import os
import warnings
from contextlib import suppress
from ctypes import CDLL, CFUNCTYPE, Structure, c_int, c_long, c_uint8, c_ulong
from functools import cache
from typing import NamedTuple

import numpy as np

from twintap_probe.capture import Samples
from twintap_probe.devices import kernel
from twintap_probe.devices.status import Condition, Trouble, library, trouble_of
from twintap_probe.errors import cause

PERIOD_S = 0.1
_PERIODS = 16  # Before 0.10 there are always four.
_S16_LE, _S32_LE, _S24_3LE = 2, 10, 32
_ENCODINGS = {_S16_LE: ("S16_LE", 2), _S24_3LE: ("S24_3LE", 3), _S32_LE: ("S32_LE", 4)}


class Status(Structure):
    """From sound/asound.h."""

    _fields_ = (
        ("state", c_int),
        ("trigger_tstamp", kernel.Time),
        ("tstamp", kernel.Time),
        ("appl_ptr", c_ulong),
        ("hw_ptr", c_ulong),
        ("delay", c_long),
        ("avail", c_ulong),
        ("avail_max", c_ulong),
        ("overrange", c_ulong),
        ("_rest", c_uint8 * 64),
    )


class _Nothing(Structure):
    _fields_ = ()


IOCTL_PREPARE = kernel.Ioctl(0, "A", 0x40, _Nothing)
IOCTL_STATUS = kernel.Ioctl(kernel.READS, "A", 0x20, Status)
STATE_RUNNING = 3


_IGNORE = CFUNCTYPE(None)(lambda: None)


@cache
def _hush() -> None:
    """ALSA's library would write to the log at each try, for as long as a card is missing."""
    with suppress(OSError):
        CDLL("libasound.so.2").snd_lib_error_set_handler(_IGNORE)


class Block(NamedTuple):
    samples: Samples  # Maybe none.
    stamp: float  # On the kernel's clock, or 0 if it gave none.
    waiting: int | None  # How many more samples the card had captured by then, if that is known.
    follows_gap: bool


class Pcm:
    def __init__(self, name: str, rate: int, first_channel: int) -> None:
        self._alsa = alsa = library("alsaaudio", "python3-alsaaudio")
        _hush()
        self._name = name
        self._started_at: tuple[int, int] | None = None
        self.has_overrun = False
        is_before_0_10 = not hasattr(alsa, "PCM_STATE_XRUN")
        if is_before_0_10 and not name.startswith("hw:"):
            advice = f'This pyalsaaudio cannot read {name}. Name the card itself, as in "hw:CARD=Device".'
            raise Trouble(Condition.DEVICE_UNUSABLE, advice)
        options = {} if is_before_0_10 else {"periods": _PERIODS, "rate": rate}
        try:
            self._pcm = alsa.PCM(type=alsa.PCM_CAPTURE, mode=alsa.PCM_NONBLOCK, device=name, **options)
        except alsa.ALSAAudioError as error:
            raise self._trouble(error) from error
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self._negotiate(rate, first_channel)
            self._node = kernel.Node(self._pcm.polldescriptors()[0][0])
            self._reads_kernel = name.startswith("hw:") and not hasattr(self._pcm, "avail")
        except Exception as error:
            self.close()
            if isinstance(error, alsa.ALSAAudioError):
                raise self._trouble(error) from error
            raise

    def read(self, timeout_s: float) -> Block:
        """A read comes before the wait, since only a read starts the stream."""
        count, data = self._read()
        waiting = 0 if count == 0 else None
        if count == 0:
            self._node.wait(timeout_s)
            count, data = self._read()
        self.has_overrun |= count < 0
        if count <= 0:
            return Block(np.empty((0, 2), np.int16), 0.0, 0, False)
        follows_gap, self.has_overrun = self.has_overrun, False
        stamp = 0.0
        with suppress(OSError):  # A plug-in has no kernel status.
            status = self._node.call(IOCTL_STATUS)
            if status.state == STATE_RUNNING:
                started_at = (status.trigger_tstamp.seconds, status.trigger_tstamp.fraction)
                follows_gap |= self._started_at not in (None, started_at)
                self._started_at = started_at
                stamp, waiting = status.tstamp.seconds + status.tstamp.fraction / 1e9, status.avail
        return Block(self._stereo(data, count), stamp, waiting, follows_gap)

    def close(self) -> None:
        self._pcm.close()

    def _negotiate(self, rate: int, first_channel: int) -> None:
        """A setting that the card lacks is replaced without a word. Each setter returns what was granted."""
        pcm = self._pcm
        self.channels: int = pcm.setchannels(first_channel + 1)
        encoding = pcm.setformat(_S16_LE)
        self.rate: int = pcm.setrate(rate)
        if encoding not in _ENCODINGS:
            advice = f"{self._name} has no sample format that can be read directly. Write plughw: in place of hw:."
            raise Trouble(Condition.UNSUPPORTED_MODE, advice)
        if self.channels <= first_channel > 1:
            advice = f"{self._name} has no channels {first_channel} and {first_channel + 1}. Lower first_channel."
            raise Trouble(Condition.UNSUPPORTED_MODE, advice)
        self.encoding, self._sample_bytes = _ENCODINGS[encoding]
        self._pair = [first_channel - 1, min(first_channel, self.channels - 1)]
        period = round(self.rate * PERIOD_S)
        self._period: int = pcm.setperiodsize(period)
        if not period / 2 <= self._period <= 2 * period:  # 0.8.4 does not look for the nearest size.
            self._period = pcm.setperiodsize(1 << period.bit_length() - 1)
        if hasattr(pcm, "set_tstamp_mode"):
            pcm.set_tstamp_mode(self._alsa.PCM_TSTAMP_ENABLE)
            pcm.set_tstamp_type(self._alsa.PCM_TSTAMP_TYPE_MONOTONIC)

    def _read(self) -> tuple[int, bytes]:
        try:
            return self._read_kernel() if self._reads_kernel else self._pcm.read()
        except (self._alsa.ALSAAudioError, OSError) as error:
            raise self._trouble(error) from error

    def _read_kernel(self) -> tuple[int, bytes]:
        """As pyalsaaudio's read should be: a whole period, or 0 for none yet, or less for an overrun."""
        status, frame_bytes = self._node.call(IOCTL_STATUS), self.channels * self._sample_bytes
        if status.state == STATE_RUNNING and status.avail < self._period:
            return 0, b""
        try:
            data = self._node.read(self._period * frame_bytes)
        except BlockingIOError:
            return 0, b""
        except BrokenPipeError:
            self._node.call(IOCTL_PREPARE)
            return -errno.EPIPE, b""
        return len(data) // frame_bytes, data

    def _stereo(self, data: bytes, count: int) -> Samples:
        size = self._sample_bytes
        parts = np.frombuffer(data, np.uint8, count * self.channels * size).reshape(count, self.channels, size)
        parts = parts.take(self._pair, axis=1)
        samples = np.ascontiguousarray(parts[:, :, -2:]).view("<i2")[:, :, 0]
        return samples if size == 2 else samples + ((parts[:, :, -3] >= 128) & (samples < 32767))

    def _trouble(self, error: Exception) -> Trouble:
        """pyalsaaudio gives the cause only as text."""
        text = cause(error).partition(" [")[0]
        number = next((number for number in errno.errorcode if os.strerror(number) == text), 0)
        if number == errno.EIO:
            return no_clock(self._name)
        return trouble_of(OSError(errno.ENODEV if number == errno.EBADFD else number, text), self._name, "audio")


def no_clock(name: str) -> Trouble:
    advice = f"No samples come from {name}, which is not silence. Check the bit clock and word clock wires of I2S."
    return Trouble(Condition.NO_AUDIO_CLOCK, advice)
