"""pyalsaaudio and the card behind it, in simulated time, with the quirks of three of its versions."""

import errno
import os
import sys
from types import SimpleNamespace

import numpy as np
from fake_video import fail

from twintap_probe.devices import kernel

S16_LE, S32_LE, S24_3LE, FLOAT_LE = 2, 10, 32, 14


class AlsaError(Exception):
    pass


def ramp(first, count):
    """Each sample tells its own number."""
    numbers = np.arange(first, first + count)
    return np.stack([numbers % 30000, numbers // 30000], axis=1)


class Card:
    """`true_rate` is that of the clock on its pins, whatever it claims. It grants only what is in `offers`."""

    def __init__(self, monkeypatch, clock, version="0.11", signal=ramp, true_rate=None, **offers):
        self.clock, self.version, self.signal, self.true_rate, self.offers = clock, version, signal, true_rate, offers
        self.error = None  # What each call fails with.
        self.paused_s, self.is_ticking, self.opened = 0.0, True, []
        module = SimpleNamespace(PCM=self._open, PCM_CAPTURE=1, PCM_NONBLOCK=1, ALSAAudioError=AlsaError)
        if version != "0.8":
            module.PCM_STATE_XRUN = 4
        monkeypatch.setitem(sys.modules, "alsaaudio", module)
        monkeypatch.setattr(kernel, "Node", lambda pcm: pcm)

    def check(self):
        if self.error:
            raise AlsaError(f"{os.strerror(self.error)} [hw:0]")

    def _open(self, type, mode, device, **options):
        assert self.version != "0.8" or not options
        self.check()
        self.opened.append(Pcm(self, device, options.get("periods", 4)))
        return self.opened[-1]


class Pcm:
    """It also stands for the kernel's node, which it gives as its descriptor."""

    def __init__(self, card, name, periods):
        self.name, self.periods, self.is_closed = name, periods, False
        self._card, self._next = card, None
        if card.version == "0.11":
            self.avail = None

    def setchannels(self, wanted):
        self.channels = self._card.offers.get("channels", wanted)
        return self.channels

    def setformat(self, wanted):
        self.encoding = self._card.offers.get("encoding", wanted)
        return self.encoding

    def setrate(self, wanted):
        self.rate = self._card.offers.get("rate", wanted)
        return self.rate

    def setperiodsize(self, wanted):
        self.period = wanted
        return wanted

    def polldescriptors(self):
        return [(self, 1)]

    def close(self):
        self.is_closed = True

    def read(self, size=None):
        """The library's; or with a size, the kernel's."""
        if size is None:
            if self._card.version == "0.8":
                raise SystemError("PY_SSIZE_T_CLEAN macro must be defined for '#' formats")
            self._card.check()
            return self._period(hides_overrun=self._card.version == "0.10")
        count, data = self._period(hides_overrun=False)
        return data if count > 0 else fail(-count or errno.EAGAIN)

    def wait(self, timeout_s):
        due_s = (self.period - self._waiting() + 1) / (self._card.true_rate or self.rate)
        self._card.clock.sleep(min(timeout_s, due_s) if self._card.is_ticking else timeout_s)

    def call(self, ioctl):
        if self.name.startswith("pulse") or self._card.error:
            fail(self._card.error or errno.ENOTTY)
        if self._next is None:
            return ioctl.argument()
        stamps = (kernel.Time(*divmod(round(time * 1e9), 10**9)) for time in (self._started_at, self._card.clock.time))
        return ioctl.argument(3 * self._card.is_ticking, *stamps, avail=self._waiting())

    def _period(self, hides_overrun):
        if self._next is not None and self._waiting() > self.periods * self.period:
            self._next = None
            if not hides_overrun:
                return -errno.EPIPE, b""
        if self._next is None or not self._card.is_ticking:
            self._next, self._started_at = self._captured(), self._card.clock.time
        if self._waiting() < self.period:
            return 0, b""
        data = self._encoded(self._card.signal(self._next, self.period))
        self._next += self.period
        return self.period, data

    def _captured(self):
        return int((self._card.clock.time - self._card.paused_s) * (self._card.true_rate or self.rate))

    def _waiting(self):
        return self._captured() - self._next if self._card.is_ticking else 0

    def _encoded(self, samples):
        """The signal is in steps of a 16-bit sample, and may have fractions."""
        deep = np.round(samples[:, : self.channels] * 65536).astype("<i4", order="C")
        size = {S16_LE: 2, S24_3LE: 3, S32_LE: 4}[self.encoding]
        return deep.view(np.uint8).reshape(-1, 4)[:, -size:].tobytes()
