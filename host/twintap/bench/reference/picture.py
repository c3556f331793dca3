"""The picture's measures, pooled and by frame."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from twintap.bench.reference.alignment import Alignment, align, frame_for_frame
from twintap.bench.reference.inputs import Input
from twintap.bench.reference.measures import CONTENT, measure
from twintap.bench.reference.pairs import CHANGED, NO_PARTNER, UNSURE, Pairs
from twintap.bench.vmaf import LEAST_SIDE
from twintap.measure.picture.follower import PictureFollower
from twintap.measure.results import Stream, rounded
from twintap.measure.settings import Settings
from twintap.offline.report import Report
from twintap.offline.series import Values
from twintap_probe.core.limits import MIN_SIDE
from twintap_probe.errors import UserError

Json = dict[str, Any]

FRAME_KEYS = ("rx", "tx", "rx_time_s", "psnr_db", "ssim", "vmaf", *CONTENT)
_CORRECTIONS = ("delay_ms", "delay_sure", *PictureFollower.CORRECTIONS)


class PictureScores:
    def __init__(self, report: Report | None, tx: Input, rx: Input, settings: Settings) -> None:
        """With no report, the files are taken to be aligned."""
        self.notes: list[str] = []
        self._tx, self._rx, self._settings = tx, rx, settings
        self._columns: dict[str, Values] = {"rx": np.empty(0)}
        self._unscored = Counter({UNSURE: len(rx.times)})
        self.alignment: Alignment | None = None
        self._reason = None
        if not (tx.times and rx.times):
            self._reason = "no picture could be decoded at one end"
        elif report is None:
            self.alignment = frame_for_frame(tx, rx, settings)
        else:
            self.alignment = align(report, tx, rx, settings) or self._if_identical()
            self._reason = None if self.alignment else report.summary()["video"]["reason"]

    def measure(self, skipped: Collection[str], on_progress: Callable[[float], None]) -> None:
        if self.alignment is None:
            return
        width, height = self.alignment.view.area[2:]
        if min(width, height) < MIN_SIDE:
            raise UserError(f"Under {MIN_SIDE}x{MIN_SIDE} pixels are left to compare. Check the files and the pins.")
        if self.alignment.found["cadence"] == "deinterlaced":
            height //= 2
        if "vmaf" not in skipped and min(width, height) < LEAST_SIDE:
            skipped = {"vmaf", *skipped}
            self.notes.append(f"VMAF needs {LEAST_SIDE}x{LEAST_SIDE} pixels, and {width}x{height} are compared.")
        pairs = Pairs(self._tx, self._rx, self.alignment)
        columns = measure(pairs, skipped, lambda pair: on_progress(self._rx.times[pair.rx]))
        self._columns, self._unscored = {name: np.array(column) for name, column in columns.items()}, pairs.unscored
        self._columns["psnr_db"] = np.array([Stream.VIDEO.psnr_db(mse) for mse in columns["mse"]])
        if not len(columns["rx"]):
            self._reason = "the pixels bear out none of the pairs that were found"

    def summary(self) -> Json:
        mse, found = self._pooled("mse", np.mean), self.alignment.found if self.alignment else {}
        return {
            "reason": self._reason,
            "psnr_db": None if mse is None else rounded(Stream.VIDEO.psnr_db(mse)),
            "mean_psnr_db": rounded(self._pooled("psnr_db", np.mean)),
            "worst_psnr_db": rounded(self._pooled("psnr_db", np.min)),
            **{
                f"{prefix}{name}": rounded(self._pooled(name, pool), digits)
                for name, digits in (("ssim", 6), ("vmaf", 3))
                for prefix, pool in (("", np.mean), ("worst_", np.min))
            },
            **{
                f"{prefix}{name}": rounded(self._pooled(name, pool))
                for name in CONTENT
                for prefix, pool in (("", np.max), ("mean_", np.mean))
            },
            "tx_frames": len(self._tx.times),
            "rx_frames": len(self._rx.times),
            "scored_frames": len(self._columns["rx"]),
            "unscored_frames": {cause: self._unscored[cause] for cause in (NO_PARTNER, UNSURE, CHANGED)},
            "unpaired_tx_frames": len(self._tx.times) - len(np.unique(self._columns.get("tx", []))),
            **{name: found.get(name) for name in _CORRECTIONS},
            "pinned": self._settings.pinned(Stream.VIDEO),
        }

    def rows(self) -> Iterator[Json]:
        """One for every Rx frame."""
        columns = {name: it for name, it in self._columns.items() if len(it) and name in FRAME_KEYS[3:]}
        scored, index = self._columns["rx"], 0
        for number, time in enumerate(self._rx.times):
            row: Json = dict.fromkeys(FRAME_KEYS) | {"rx": number, "rx_time_s": rounded(time, 4)}
            if index < len(scored) and scored[index] == number:
                known = {name: it[index] for name, it in columns.items() if not np.isnan(it[index])}
                row |= {name: rounded(value, 6 if name == "ssim" else 3) for name, value in known.items()}
                row["tx"], index = int(self._columns["tx"][index]), index + 1
            yield row

    def _pooled(self, name: str, pool: Callable[[Values], Any]) -> float | None:
        values = self._columns.get(name, np.empty(0))
        return float(pool(known)) if len(known := values[~np.isnan(values)]) else None

    def _if_identical(self) -> Alignment | None:
        """A still or a single frame gives no lock, but then equal files need none."""
        both = zip(self._tx.pictures(), self._rx.pictures(), strict=False)
        if len(self._tx.times) == len(self._rx.times) and all(np.array_equal(a.luma, b.luma) for a, b in both):
            return frame_for_frame(self._tx, self._rx, self._settings)
        return None
