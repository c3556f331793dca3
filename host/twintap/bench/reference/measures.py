"""The libraries' measures of aligned pictures."""

import math
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator

import av
import numpy as np
from siti_tools.siti import SiTiCalculator

from twintap.bench.reference.pairs import Pair
from twintap.bench.vmaf import PairFilter, vmaf_scores
from twintap_probe.capture import Plane

Columns = dict[str, "array[float]"]  # A value for each pair; NaN where there is none.

CONTENT = ("tx_si", "tx_ti", "rx_si", "rx_ti")


def measure(pairs: Iterable[Pair], skipped: Collection[str], on_pair: Callable[[Pair], None]) -> Columns:
    """A skipped measure's column is empty."""
    columns: Columns = {name: array("d") for name in ("rx", "tx", "mse", "ssim", "vmaf", *CONTENT)}
    ssim = PairFilter("ssim")

    def note_ssim(frames: Iterable[av.VideoFrame]) -> None:
        columns["ssim"].extend(float(frame.metadata["lavfi.ssim.Y"]) for frame in frames)

    def measured() -> Iterator[tuple[Plane, Plane]]:
        previous = None
        for pair in pairs:
            values = {"rx": pair.rx, "tx": pair.tx, "mse": pair.mse}
            if "siti" not in skipped:
                values |= _content(pair, previous if previous and previous.rx == pair.rx - 1 else None)
            for name, value in values.items():
                columns[name].append(value)
            if "ssim" not in skipped:
                note_ssim(ssim.push(pair.reference, pair.shown))
            on_pair(previous := pair)
            yield pair.reference, pair.shown

    if "vmaf" in skipped:
        for _ in measured():
            pass
    else:
        columns["vmaf"].extend(vmaf_scores(measured()))
    note_ssim(ssim.finish())
    return columns


def _content(pair: Pair, previous: Pair | None) -> dict[str, float]:
    """On luma as it is stored, so that no reader's idea of its range can change the figures."""
    values = dict.fromkeys(CONTENT, math.nan)
    for end, luma, before in (
        ("tx", pair.reference, previous and previous.reference),
        ("rx", pair.shown, previous and previous.shown),
    ):
        floats = luma.astype(np.float32)
        values[f"{end}_si"] = float(SiTiCalculator.si(floats))
        if before is not None:
            values[f"{end}_ti"] = float(SiTiCalculator.ti(floats, before))
    return values
