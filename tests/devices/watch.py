"""Runs a device under its keeper, in simulated time."""

from dataclasses import replace
from itertools import groupby

from twintap_probe.capture import Picture
from twintap_probe.devices.keeper import Keeper


class Watch:
    """`events` are times, and what happens at each. It keeps copies of the captures, and every change of condition."""

    def __init__(self, device, clock, seconds, *events, keep=lambda picture: picture.luma[:, :4].copy()):
        clock.is_running = True
        clock.agenda += [*events, (clock.time + seconds, lambda: self._stop(clock))]
        self._keeper = keeper = Keeper("test", device, clock)
        self._statuses, self.captures = [], []
        sleep, clock.sleep = clock.sleep, lambda seconds: (self._statuses.append(keeper.status), sleep(seconds))
        for capture in keeper:
            self._statuses.append(keeper.status)
            is_picture = isinstance(capture, Picture)
            self.captures.append(replace(capture, luma=keep(capture), chroma=None) if is_picture else capture)
        clock.sleep = sleep

    @property
    def story(self):
        """The conditions in turn, less the first start."""
        return " > ".join(key for key, _ in groupby(str(it.condition) for it in self._statuses)).removeprefix(
            "starting > "
        )

    @property
    def advice(self):
        return " ".join(dict.fromkeys(status.advice for status in self._statuses))

    def _stop(self, clock):
        self.status, clock.is_running = self._keeper.status, False


def setting(thing, **values):
    return lambda: vars(thing).update(values)
