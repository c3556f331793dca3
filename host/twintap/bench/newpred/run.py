"""One scheme on one clip under one pattern of loss: at a given bit rate, as it truly is and as the probes read it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from twintap.bench.chain import Chain, Source
from twintap.bench.feed import Feed, TracedPicture
from twintap.bench.newpred.clip import Clip
from twintap.bench.stages.newpred import Newpred
from twintap.bench.tally import levels_db, pooled_db
from twintap.bench.trial import run_chain
from twintap.measure.results import Stream
from twintap.newpred.receiver import Fate

_CLOSE_ENOUGH = 0.015  # Of the rate, which is worth under 0.1 dB.
_MOST_TRIES = 5


class Coded(NamedTuple):
    shown: list[TracedPicture]
    sizes: list[int]  # This and the next leave out the spared frames.
    fates: list[Fate]
    bit_rate: float
    stage: Newpred

    @classmethod
    def of(cls, clip: Clip, stage: Newpred) -> "Coded":
        shown, sizes, fates = [], [], []
        for step, picture in stage.carry(iter(clip.pictures), clip.spared / clip.frame_rate):
            assert picture is not None  # The first frame is spared.
            shown.append(picture)
            if step.frame.number >= clip.spared:
                sizes.append(len(step.frame.data))
                fates.append(step.fate)
        return cls(shown, sizes, fates, 8 * sum(sizes) / len(sizes) * clip.frame_rate, stage)


def at_rate(clip: Clip, stage: Newpred, bit_rate: float) -> Coded:
    """Moves the encoder's target until it sends that rate. If it never does, this is the nearest that it came."""
    best, target = None, stage.rate_for(clip.pictures[0])
    for _ in range(_MOST_TRIES):
        coded = Coded.of(clip, replace(stage, rate=target))
        if best is None or abs(coded.bit_rate - bit_rate) < abs(best.bit_rate - bit_rate):
            best = coded
        if abs(best.bit_rate / bit_rate - 1) <= _CLOSE_ENOUGH:
            break
        target *= min(max(bit_rate / coded.bit_rate, 0.5), 2)
    assert best is not None
    return best


class Reading(NamedTuple):
    """What the probes made of it, after the spared frames."""

    psnr_db: float | None
    true_psnr_db: float | None  # Of the frames that they scored, each beside the frame that they paired it with.
    scored_share: float


@dataclass(frozen=True)
class Run:
    psnr_db: float  # Each frame that is shown, beside the frame that is due. It pools MSE.
    mean_frame_psnr_db: float
    kbps: float
    rate_error: float  # As a share of the rate that all schemes should have.
    largest_frame: float  # In mean frames.
    good_share: float
    lost_share: float
    reading: Reading | None

    @classmethod
    def of(cls, clip: Clip, stage: Newpred, bit_rate: float, with_probes: bool) -> "Run":
        coded = at_rate(clip, stage, bit_rate)
        mses = [
            float(np.square(shown.luma.astype(np.int32) - due.luma).mean())
            for due, shown in zip(clip.pictures[clip.spared :], coded.shown[clip.spared :], strict=True)
        ]
        return cls(
            psnr_db=Stream.VIDEO.psnr_db(float(np.mean(mses))),
            mean_frame_psnr_db=float(levels_db(Stream.VIDEO, mses).mean()),
            kbps=coded.bit_rate / 1000,
            rate_error=coded.bit_rate / bit_rate - 1,
            largest_frame=max(coded.sizes) / float(np.mean(coded.sizes)),
            good_share=coded.fates.count(Fate.GOOD) / len(mses),
            lost_share=coded.fates.count(Fate.LOST) / len(mses),
            reading=read_by_probes(clip, coded.shown) if with_probes else None,
        )


def read_by_probes(clip: Clip, shown: list[TracedPicture]) -> Reading:
    class InMemory(Source):
        def open(self, file: str | None, seconds: float) -> Feed:
            return Feed(iter(clip.pictures), None)

    chain = Chain(InMemory(), (), (), {"rx": (lambda feed: Feed(iter(shown), None),)})
    (trial,) = run_chain(chain, None, len(shown) / clip.frame_rate)
    scores, numbers = trial.tally.scores(Stream.VIDEO), trial.tally.issued[Stream.VIDEO].column("rx")
    counts = (scores.column("is_kept") > 0) & (numbers >= clip.spared)
    estimate, true = (pooled_db(Stream.VIDEO, scores.column(name)[counts]) for name in ("mse", "true_mse"))
    return Reading(estimate, true, len(np.unique(numbers[counts])) / (len(shown) - clip.spared))
