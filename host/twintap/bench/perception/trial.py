"""One case through real probes and the engine, with real VMAF beside each second's cues."""

import math
from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

from twintap.bench.feed import Feed
from twintap.bench.perception.material import Case
from twintap.bench.vmaf import vmaf_by_frame
from twintap.offline.score import compare
from twintap.opinion.picture import Cues

_DELAY_FRAMES = 4  # So that the two ends' messages do not cover the same frames.


class Outcome(NamedTuple):
    clip: str
    kind: str
    chain: str
    vmaf: float  # Of every frame that came.
    psnr_db: float | None  # As the monitor reads it.
    seconds: list[tuple[Cues, float]]  # Each with its own VMAF. Empty if there was no lock.


def outcome_of(case: Case) -> Outcome:
    received = [picture.moved(_DELAY_FRAMES) for picture in case.received()]
    true = [frame["vmaf"] for frame in vmaf_by_frame((picture.reference, picture.luma) for picture in received)]
    by_second = defaultdict(list)
    for picture, vmaf in zip(received, true, strict=True):
        by_second[math.floor(picture.time)].append(vmaf)
    report = compare(Feed(iter(case.sent), None), Feed(iter(received), None))
    seconds = [(it.cues, fmean(by_second[math.floor(it.at)])) for it in report.opinions.readings() if it.cues]
    return Outcome(case.clip, case.kind, case.chain, fmean(true), report.summary()["video"]["psnr_db"], seconds)
