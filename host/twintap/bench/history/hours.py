"""Made-up hours of a path, with as much noise in each figure as real ones have, packed as the monitor packs them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, sheet
from twintap.history.codec import Figures
from twintap.history.grades import Grade
from twintap.history.packing import Hour
from twintap.history.sheet import HOUR_S, Sheet
from twintap.measure.results import Stream
from twintap.measure.settings import LEAST_PSNR_DB

_BLINDING = ("freeze", Stream.VIDEO), ("black", Stream.VIDEO), ("silence", Stream.AUDIO)


class Fault(NamedTuple):
    kind: str
    stream: Stream
    at_s: float  # Into the hour.
    duration_s: float


@dataclass(frozen=True)
class PackedHour:
    minutes: list[bytes]
    roll_ups: dict[sa.Table, dict[str, bytes]]
    faults: list[Fault]

    @classmethod
    def of(cls, seconds: Sheet, faults: list[Fault]) -> Self:
        for rows in sheet.STREAMS.values():
            figures = seconds[rows]
            is_errored, is_severe = figures[sheet.WORST] < LEAST_PSNR_DB, figures[sheet.PSNR] < LEAST_PSNR_DB - 6
            figures[sheet.GRADE] = figures[sheet.PSNR] * 0 + Grade.GOOD + is_errored + is_severe
        seconds, hour = codec.stepped(seconds, sheet.PER_UNIT), Hour()
        hour.put(0, seconds, by_transport=False)
        return cls([sheet.pack(minute) for minute in np.hsplit(seconds, 60)], hour.packed(), faults)


def clean(rng: np.random.Generator) -> PackedHour:
    return PackedHour.of(_seconds(rng, 42), [])


def faulty(rng: np.random.Generator) -> PackedHour:
    """With one fault, one dip in quality and one gap."""
    seconds = _seconds(rng, 42)
    fault, dip, gap = (slice(at, at + int(rng.integers(2, 200))) for at in rng.integers(0, HOUR_S - 200, 3).tolist())
    kind, stream = _BLINDING[rng.integers(len(_BLINDING))]
    seconds[sheet.STREAMS[stream]][[sheet.PSNR, sheet.WORST], fault] -= 28
    seconds[[sheet.PSNR, sheet.WORST], dip] -= 13
    seconds[:, gap] = np.nan
    return PackedHour.of(seconds, [Fault(kind, stream, fault.start, fault.stop - fault.start)])


def troubled(rng: np.random.Generator) -> PackedHour:
    """It hovers at the threshold, so its grade keeps changing, and it slips a frame each minute."""
    slips = [Fault("frame_slip", Stream.VIDEO, at_s + rng.random(), 0.04) for at_s in range(0, HOUR_S, 60)]
    return PackedHour.of(_seconds(rng, 32), slips)


def _seconds(rng: np.random.Generator, picture_db: float) -> Sheet:
    def varying(middle: float, slowly: float, quickly: float) -> Figures:
        scenes = np.interp(np.arange(HOUR_S), np.linspace(0, HOUR_S, 200), rng.uniform(-slowly, slowly, 200))
        return middle + scenes + rng.normal(0, quickly, HOUR_S)

    seconds = sheet.blank(HOUR_S)
    video, audio = (seconds[rows] for rows in sheet.STREAMS.values())
    for figures, psnr_db in ((video, picture_db), (audio, 52)):
        figures[[sheet.AT_FLOOR, sheet.ALONE]], figures[[sheet.MEASURED, sheet.CALIBRATED]] = 0, 1
        figures[sheet.PSNR] = varying(psnr_db, 3, 1)
        figures[sheet.WORST] = figures[sheet.PSNR] - rng.uniform(0.3, 3, HOUR_S)
        figures[sheet.DELAY] = varying(1200, 1, 0.3)
    audio[sheet.MEASURED] = np.where(np.arange(HOUR_S) % 7, 1.024, 0.853)
    seconds[sheet.SOUND_LATE] = varying(10, 1, 0.3)
    seconds[sheet.VMAF], seconds[sheet.MOS] = varying(85, 4, 2), varying(4.1, 0.2, 0.1)
    seconds[sheet.TX_LUFS], seconds[sheet.CHANGE_LU] = varying(-23, 4, 1), varying(-0.3, 0.1, 0.1)
    seconds[sheet.RX_LUFS] = seconds[sheet.TX_LUFS] + seconds[sheet.CHANGE_LU]
    return seconds
