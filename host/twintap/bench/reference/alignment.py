"""What the engine found of the picture: which frames pair, and how Rx is brought onto Tx's raster."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twintap.bench.reference.inputs import Input, Looped
from twintap.measure.picture.area import Area, common_area
from twintap.measure.picture.cadence import field_resampling
from twintap.measure.picture.calibration.placement import FIGURES, Axis, Placement
from twintap.measure.picture.matrix import CONVERSIONS
from twintap.measure.picture.pairing import Pairing
from twintap.measure.results import State, Stream, rounded
from twintap.measure.settings import Settings
from twintap.offline.report import Report
from twintap.offline.score import compare
from twintap_probe.core.messages.picture import View

NONE = -1  # In place of a frame's number.

_SHORT_S, _LOOPED_S = 15.0, 12.0


@dataclass
class Alignment:
    found: dict[str, Any]  # The picture, as a result of `compare` has it.
    view: View
    partners: NDArray[np.intp]  # For each Rx frame, Tx's.
    errors: NDArray[np.float64]  # The engine's estimate of each pair's MSE; NaN if it has none.
    is_looped: bool = False


def align(report: Report, tx: Input, rx: Input, settings: Settings) -> Alignment | None:
    """None if there is no lock."""
    alignment, lap_s = _from_report(report, tx, rx, settings), max(tx.picture_s, rx.picture_s)
    if (alignment and alignment.found["calibrated"]) or lap_s > _SHORT_S or min(len(tx.times), len(rx.times)) < 2:
        return alignment
    again = compare(Looped(tx, lap_s, _LOOPED_S), Looped(rx, lap_s, _LOOPED_S), settings=settings)
    if not ((looped := _from_report(again, tx, rx, settings)) and looped.found["calibrated"]):
        return alignment
    paired = np.flatnonzero(looped.partners != NONE)
    delays_s = np.sort(np.array(rx.times)[paired] - np.array(tx.times)[looped.partners[paired]])
    found = looped.found | {"delay_ms": rounded(1000 * float(delays_s[len(paired) // 2])), "delay_sure": None}
    return replace(looped, found=found, is_looped=True)


def frame_for_frame(tx: Input, rx: Input, settings: Settings) -> Alignment:
    """For files that need no aligning."""
    assert tx.first and rx.first
    (tx_height, tx_width), (rx_height, rx_width) = tx.first.luma.shape, rx.first.luma.shape
    placement = Placement.neutral((tx_width, tx_height), (rx_width, rx_height)).pinned(settings.pins)
    area, matrix = placement.area(settings.masks), str(settings.pins.get("matrix", "same"))
    view = placement.view(area)
    view.conversion = CONVERSIONS[matrix]
    sizes = {"tx_size": f"{tx_width}x{tx_height}", "rx_size": f"{rx_width}x{rx_height}", "region": str(area)}
    numbers = np.arange(len(rx.times))
    return Alignment(
        {**placement.figures(), "cadence": "frames", "matrix": matrix, **sizes},
        view,
        np.where(numbers < len(tx.times), numbers, NONE),
        np.full(len(numbers), np.nan),
    )


def _from_report(report: Report, tx: Input, rx: Input, settings: Settings) -> Alignment | None:
    found, series = report.summary()["video"], report.series[Stream.VIDEO]
    sent, seen = report.path.tx.picture, report.path.rx.picture
    if found["state"] != State.LOCKED or sent is None or seen is None:
        return None
    rx_laps, rx_numbers = np.divmod(series.column("rx").astype(np.intp), len(rx.times))
    tx_laps, tx_numbers = np.divmod(series.column("tx").astype(np.intp), len(tx.times))
    # In a loop, the frames that only one file has are paired across the joint.
    laps_apart, counts = np.unique(rx_laps - tx_laps, return_counts=True)
    is_true = rx_laps - tx_laps == laps_apart[counts.argmax()]
    partners, errors = np.full(len(rx.times), NONE), np.full(len(rx.times), np.nan)
    partners[rx_numbers[is_true]], errors[rx_numbers[is_true]] = tx_numbers[is_true], series.column("mse")[is_true]
    return Alignment(found, _view(found, settings, field_resampling(Pairing(sent, seen))), partners, errors)


def _view(found: dict[str, Any], settings: Settings, fields: int) -> View:
    (tx_width, tx_height), (rx_width, rx_height), (width, height, left, top) = (
        map(int, re.findall(r"\d+", found[key])) for key in ("tx_size", "rx_size", "region")
    )
    raster = (tx_width, tx_height)
    placement = Placement.neutral(raster, (rx_width, rx_height)).pinned({name: found[name] for name in FIGURES})
    placement = replace(placement, across=_unrounded(placement.across), down=_unrounded(placement.down))
    area = common_area([placement.area(settings.masks), Area(raster, left, top, left + width, top + height)])
    view = placement.view(area, fields)
    view.conversion = CONVERSIONS[found["matrix"]]
    return view


def _unrounded(axis: Axis) -> Axis:
    """A result's scale has four decimals, which would turn a plain crop into a resampling."""
    return replace(axis, scale=axis.sent / axis.seen) if abs(axis.scale - axis.sent / axis.seen) < 6e-5 else axis
