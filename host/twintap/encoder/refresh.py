"""Low delay's rolling intra slices, and the bounds on vectors that let them heal a picture."""

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.settings import Settings


def _edges(settings: Settings) -> NDArray[np.int64]:
    """The first row of each frame's band, and the end. Both field pictures must share a band's lines."""
    unit = 1 + settings.field_pictures
    return unit * (np.arange(settings.refresh_frames + 1) * (settings.shape[0] // unit) // settings.refresh_frames)


def refreshed_rows(settings: Settings, index: int) -> range:
    """Of the frame's macroblocks. The sweep starts after the first frame, which is an I picture."""
    if not settings.low_delay or index == 0:
        return range(0)
    band = (index - 1) % settings.refresh_frames
    return range(*_edges(settings)[band : band + 2])


def visible_lines(settings: Settings, index: int) -> NDArray[np.int64]:
    """For each row of the frame, the first line that it may be predicted from, and the end.

    A band sees only itself and the bands that were refreshed after it. So damage never gets back into a band that has
    been refreshed since, and one cycle heals the picture wherever in the sweep the damage stopped.
    Without `strict_refresh` a band also sees those above it, and only a sweep from the top is sure to heal.
    """
    rows = np.arange(settings.shape[0])
    first, end = np.zeros_like(rows), np.full_like(rows, len(rows))
    if settings.low_delay and index > 0:
        edges, next_band = _edges(settings), refreshed_rows(settings, index)
        if settings.strict_refresh:
            first = edges[np.searchsorted(edges, rows, "right") - 1]
        end[: next_band.start] = next_band.start
    return 16 * np.stack([first, end], axis=1)
