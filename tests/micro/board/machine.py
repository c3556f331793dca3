"""Stands in for a board's I2S and UART, which the unix port lacks. The I2S follows the rp2 port's driver."""

import binascii
import sys
import time

Pin = int


class I2S:
    """Plays a raw file from the moment of the first read, and ends the process with it."""

    RX, STEREO = "rx", "stereo"
    path = None
    _DMA_FRAMES = 16

    def __init__(self, bus, *, sck, ws, sd, mode, bits, format, rate, ibuf):
        assert (mode, bits, format, rate) == (self.RX, 16, self.STEREO, 48000) and ws == sck + 1
        self._buffer = bytearray(ibuf)  # Only to take the memory that the driver does.
        self._file = open(self.path, "rb")
        self._ticks = None
        self._now_us = self._arrived = 0
        self._waiting = []  # The first and last frame of each unbroken run.

    def readinto(self, block):
        wanted = len(block) // 4
        while (missing := wanted - self._take_in()) > 0:
            time.sleep_us(max(missing, self._DMA_FRAMES) * 125 // 6)
        block, at = memoryview(block), 0
        while at < wanted:
            run = self._waiting[0]
            count = min(wanted - at, run[1] - run[0])
            self._file.seek(4 * run[0])
            if self._file.readinto(block[4 * at : 4 * (at + count)]) < 4 * count:
                sys.exit()
            at, run[0] = at + count, run[0] + count
            if run[0] == run[1]:
                self._waiting.pop(0)
        return len(block)

    def deinit(self):
        self._file.close()

    def _take_in(self):
        """What does not fit is dropped without a word. Returns how many frames are waiting."""
        ticks = time.ticks_us()
        self._now_us += 0 if self._ticks is None else time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        first, self._arrived = self._arrived, self._now_us * 6 // 125 // self._DMA_FRAMES * self._DMA_FRAMES
        waiting = sum(stop - start for start, stop in self._waiting)
        count = min(self._arrived - first, len(self._buffer) // 8 - waiting)
        if self._waiting and self._waiting[-1][1] == first:
            self._waiting[-1][1] += count
        elif count:
            self._waiting.append([first, first + count])
        return waiting + count


class UART:
    """Its far end is the test, by standard input and output. It waits there, so the two keep in step."""

    def __init__(self, port, *, baudrate, tx, rx, timeout, txbuf, rxbuf):
        self._heard = b""

    def write(self, data):
        print(f"@{time.now_us}", binascii.hexlify(data).decode())
        return len(data)

    def any(self):
        print(f"@{time.now_us}")
        self._heard += binascii.unhexlify(sys.stdin.readline().strip())
        return len(self._heard)

    def read(self, count):
        data, self._heard = self._heard[:count], self._heard[count:]
        return data or None
