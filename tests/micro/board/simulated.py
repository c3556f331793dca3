"""A board on a serial line, in simulated time. The first line of its input is its settings, as JSON."""

import json
import sys

_TICKS_PERIOD = 1 << 30


class Time:
    """Stands in for the time module. Its ticks wrap after 3 s, and it moves only when the board waits or works."""

    now_us = 0

    def sleep_us(self, duration_us):
        self.now_us += duration_us

    def ticks_us(self):
        return (self.now_us - 3_000_000) % _TICKS_PERIOD

    def ticks_diff(self, later, earlier):
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2


def main(settings):
    time = sys.modules["time"] = Time()

    import machine

    from twintap_micro import I2sInput, UartLink, ring, run
    from twintap_micro.peaks import PeakFinder
    from twintap_micro.sketch import Sketcher

    def taking(duration_ms, job):
        def timed(*args):
            time.sleep_us(1000 * duration_ms)
            return job(*args)

        return timed

    def stall():
        if settings["stalls"] and time.now_us > 1000 * settings["stalls"][0][0]:
            time.sleep_us(1000 * settings["stalls"].pop(0)[1])

    def start_late(sound, kept, start=I2sInput.start):
        clock = start(sound, kept)
        kept.end, clock._now_us = settings["uptime_days"] * 86400 * 48000, settings["uptime_days"] * 86400 * 10**6
        return clock

    I2sInput.start = start_late
    PeakFinder.find = taking(settings["peaks_ms"], PeakFinder.find)
    Sketcher.add_channel = taking(settings["segment_ms"] // 2, Sketcher.add_channel)
    if settings["ring_blocks"]:
        ring.MOST_BLOCKS = settings["ring_blocks"]
    machine.I2S.path = settings["sound"]
    link = UartLink(1, baud=settings.get("baud", 57600), tx=4, rx=5)
    run(settings["name"], I2sInput(0, sck=16, ws=17, sd=18), link, settings["key"], stall)


main(json.loads(sys.stdin.readline()))
