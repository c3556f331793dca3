"""How much detail each place of the picture has, and so what it costs to show it out of place."""

from functools import cached_property

import numpy as np

from twintap.mpeg2.frames import Table
from twintap.mpeg2.results import Map

_TYPICAL = {"mean": 128, "energy": 200, "sharpness": 100, "quantiser": 8}  # Until an intra macroblock has come.


class Detail:
    """From a table of the latest intra macroblock at each place. Where none has come, the others stand in."""

    def __init__(self, intra: Table) -> None:
        known = intra["is_trusted"]
        self.mean, self.variance, self._sharpness, self._quantiser = (
            np.where(known, intra[name], np.float32(intra[name][known].mean() if known.any() else typical))
            for name, typical in _TYPICAL.items()
        )

    @cached_property
    def _steps(self) -> Map:
        """The mean square step from a macroblock's mean to its neighbours', across and down."""
        steps = np.ones((2, *self.mean.shape), np.float32)  # Where all is flat, neither way leads.
        for total, mean in ((steps[0].T, self.mean.T), (steps[1], self.mean)):
            halves = (mean[1:] - mean[:-1]) ** 2 / 2
            total[1:] += halves
            total[:-1] += halves
        return steps

    @cached_property
    def contrast(self) -> Map:
        return (self._steps[0] + self._steps[1]) / 2

    @property
    def noise(self) -> Map:
        """Of quantisation. Flat places have little."""
        return _softly_least(self._quantiser**2 / 12, self.variance)

    def shift_error(self, shift: Map) -> Map:
        """The MSE grows with the gradient until the detail no longer matches at all, and then with the contrast."""
        across, down = self._steps * shift**2
        square = (across + down) / self.contrast  # A shift along an edge counts for less than one across it.
        fine = _softly_least(self._sharpness * square, 2 * self.variance)
        return fine + (self.contrast - 1) * np.minimum(square / 16**2, 1)


def _softly_least(first: Map, second: Map) -> Map:
    return first * second / (first + second + 1e-3)
