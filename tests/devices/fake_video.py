"""Drivers that no kernel here has, with the quirks that their source and their users' reports describe.

They take the place of `devices.kernel`'s nodes, and run in simulated time.
"""

import ctypes
import errno
import os
from collections import deque
from fractions import Fraction

import numpy as np

from twintap_probe.devices import kernel
from twintap_probe.devices.v4l2 import api, media_api

NAMES = {
    value: name for module in (api, media_api) for name, value in vars(module).items() if type(value) is kernel.Ioctl
}
RGB = int.from_bytes(b"RGB3", "little")
NTSC, PAL = 0xB000, 0xFF
_STICK_RATES = {api.PIX_FMT_YUYV: {64: 30, 176: 5}, api.PIX_FMT_MJPEG: {64: 60, 176: 30}}  # By width.


def fail(number):
    raise OSError(number, os.strerror(number))


class Clock:
    def __init__(self):
        self.time, self.is_running = 0.0, True
        self.agenda = []  # Times, and what happens at each.

    def now(self):
        return self.time

    def of_stamp(self, stamp):
        return stamp or self.time

    def sleep(self, seconds):
        self.time += max(seconds, 0)
        for event in [event for event in self.agenda if event[0] <= self.time]:
            self.agenda.remove(event)
            event[1]()


class Node:
    """Each ioctl is the method of its name."""

    is_plugged = True
    handles = 0

    def call(self, ioctl, argument=None, /, **fields):
        argument = ioctl.argument(**fields) if argument is None else argument
        if not self.is_plugged:
            fail(errno.ENODEV)
        getattr(self, NAMES[ioctl], lambda _: fail(errno.ENOTTY))(argument)
        return argument

    def claim(self):
        pass

    def close(self):
        self.handles -= 1


class Receiver(Node):
    """A video node. `frame` gives the bytes of each frame by its index, and `source` how fast they come."""

    capabilities = api.CAP_VIDEO_CAPTURE | api.CAP_STREAMING
    input_kind = 0
    padding = 32
    counts_lost_frames = True
    first_sequence = 0

    def __init__(self, clock):
        self.clock = clock
        self.form = api.Format(width=64, height=48, pixelformat=RGB, field=api.FIELD_NONE)
        self.rate = 30.0
        self.buffers, self.queued, self.done = [], deque(), deque()
        self.is_streaming = self.is_muted = False
        self.flagged, self.missed, self.jitter_s = set(), set(), 0.0
        self.index = 0
        self._random = np.random.default_rng(1)

    def planes(self):
        """Luma that tells frames and lines apart, and flat chroma."""
        lines = np.arange(self.form.height)[:, None] + self.index + np.zeros(self.form.width, int)
        return lines.astype(np.uint8), 100, 150

    def frame(self):
        rows = np.zeros((self.form.height, self.form.bytesperline), np.uint8)
        pixels, first = rows[:, : 2 * self.form.width], self.form.pixelformat == api.PIX_FMT_UYVY
        pixels[:, int(first) :: 2], pixels[:, 1 - first :: 4], pixels[:, 3 - first :: 4] = self.planes()
        return rows.tobytes()

    def grant(self, form):
        pass

    def map(self, offset, length):
        return self.buffers[offset]

    def wait(self, timeout_s):
        if not self.done:
            is_coming = self.is_streaming and not self.is_muted
            self.clock.sleep(min(timeout_s, self._next_at - self.clock.time) if is_coming else timeout_s)

    def QUERYCAP(self, about):
        about.device_caps, about.card = self.capabilities, type(self).__name__.encode()

    def ENUMINPUT(self, about):
        about.capabilities = self.input_kind if about.index == 0 else fail(errno.EINVAL)

    def S_INPUT(self, index):
        pass

    def G_FMT(self, form):
        form.width, form.height = self.form.width, self.form.height

    def S_FMT(self, form):
        if self.buffers:
            fail(errno.EBUSY)
        self.grant(form)
        form.bytesperline = 2 * form.width + self.padding
        self.form = api.Format.from_buffer_copy(form)

    def REQBUFS(self, request):
        self.buffers = [bytearray(self.form.bytesperline * self.form.height) for _ in range(request.count)]

    def QUERYBUF(self, buffer):
        buffer.offset = buffer.index

    def QBUF(self, buffer):
        assert buffer.index not in self.queued
        self.queued.append(buffer.index)

    def STREAMON(self, _):
        self.is_streaming, self.is_muted, self._sequence = True, False, self.first_sequence
        self.index = int(self.clock.time * self.rate) + 1
        self._next_at = self.index / self.rate

    def STREAMOFF(self, _):
        self.is_streaming = False
        self.queued.clear()
        self.done.clear()

    def DQBUF(self, buffer):
        while not self.is_muted and self._next_at <= self.clock.time + 1e-9:
            self._fill()
        if not self.done:
            fail(errno.EAGAIN)
        buffer.index, buffer.bytesused, buffer.flags, buffer.sequence, time = self.done.popleft()
        buffer.timestamp = kernel.Time(*divmod(round(time * 1e6), 10**6))

    def _fill(self):
        is_taken = self.queued and self.index not in self.missed
        if is_taken:
            place, data = self.queued.popleft(), self.frame()
            self.buffers[place][: len(data)] = data
            time = self._next_at + self._random.uniform(0, self.jitter_s)
            self.done.append((place, len(data), 0x40 * (self.index in self.flagged), self._sequence % 2**32, time))
        self._sequence += bool(is_taken or self.counts_lost_frames)
        self._next_at += 1 / self.rate
        self.index += 1


class Tc358743(Receiver):
    """Behind Unicam, where the video node answers for the chip."""

    entity = "tc358743 10-000f"
    input_kind = api.IN_CAP_DV_TIMINGS

    def __init__(self, clock, mode=(64, 48, 60), lanes=2):
        super().__init__(clock)
        self.lanes, self.sound_rate, self.has_power = lanes, 48000, True
        self.edid, self.edid_writes, self.events = b"", 0, 0
        self.send(mode)

    def send(self, mode):
        """A width, a height and a rate; or the error that the chip gives instead."""
        self.mode, self.is_muted = mode, True
        self.events += 1

    def grant(self, form):
        form.width, form.height, form.field = *self.timings[:2], api.FIELD_NONE

    def SUBSCRIBE_EVENT(self, _):
        pass

    def DQEVENT(self, _):
        self.events = self.events - 1 if self.events else fail(errno.ENOENT)

    def G_CTRL(self, control):
        control.value = {0x981980: self.sound_rate, 0x981981: self.sound_rate > 0, 0xA00964: self.has_power}[control.id]

    def G_EDID(self, edid):
        ctypes.memmove(edid.edid, self.edid or fail(errno.ENODATA), min(len(self.edid), 128 * edid.blocks))

    def S_EDID(self, edid):
        self.edid = ctypes.string_at(edid.edid, 128 * edid.blocks)
        self.edid_writes += 1

    def QUERY_DV_TIMINGS(self, timings):
        if not self.edid or isinstance(self.mode, int):
            fail(self.mode if self.edid else errno.ENOLINK)
        timings.width, timings.height, rate = self.mode
        timings.hsync, timings.vsync = 280, 45
        timings.pixelclock = (timings.width + 280) * (timings.height + 45) * round(rate)

    def S_DV_TIMINGS(self, timings):
        self.timings = fail(errno.EBUSY) if self.buffers else self.mode

    def STREAMON(self, kind):
        width, height, self.rate = self.timings
        if width * height * self.rate * 16 > self.lanes * 972e6:
            fail(errno.EINVAL)
        super().STREAMON(kind)


class Adv7282(Receiver):
    """It sends no events, makes a frame of each field, and paints blue when it has no signal."""

    entity = "adv7180 10-0021"
    input_kind = api.IN_CAP_STD

    def __init__(self, clock, ntsc_lines=480, tells_status=True, width=720):
        super().__init__(clock)
        self.standard, self._width = NTSC, width
        self._lines, self._tells_status = {NTSC: ntsc_lines, PAL: 576}, tells_status

    def planes(self):
        return super().planes() if self.standard else (52, 192, 112)

    def grant(self, form):
        form.width, form.height, form.field = self.form.width, self.form.height, api.FIELD_NONE

    def ENUMINPUT(self, about):
        super().ENUMINPUT(about)
        about.status = 2 * (self._tells_status and not self.standard)

    def QUERYSTD(self, standard):
        standard.value = fail(errno.EBUSY) if self.is_streaming else self.standard
        self.clock.sleep(0.1)

    def S_STD(self, standard):
        self.form.width, self.form.height = self._width, self._lines[standard.value]
        self.rate = 60000 / 1001 if standard.value == NTSC else 50


class UsbStick(Receiver):
    """USB 2 carries only the small size uncompressed at a full rate."""

    padding = 0

    def __init__(self, clock, jpegs=(), true_rate=None):
        super().__init__(clock)
        self._jpegs, self._true_rate = jpegs, true_rate

    def frame(self):
        is_jpeg = self.form.pixelformat == api.PIX_FMT_MJPEG
        return self._jpegs[self.index % len(self._jpegs)] if is_jpeg else super().frame()

    def grant(self, form):
        form.pixelformat = api.PIX_FMT_YUYV if form.pixelformat == api.PIX_FMT_YUYV else api.PIX_FMT_MJPEG
        form.width, form.height = (64, 48) if form.width < 120 else (176, 144)

    def S_PARM(self, asked):
        rate = min(Fraction(asked.denominator, asked.numerator), _STICK_RATES[self.form.pixelformat][self.form.width])
        asked.denominator, asked.numerator = rate.as_integer_ratio()
        self.rate = self._true_rate or float(rate)
