"""Section 4.2: Layer II sound with interruptions. The baseline is the alignment by peaks of section 3.2."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.bench.chain import Chain
from twintap.bench.tally import mean_error_db, pooled_db
from twintap.bench.trial import run_chain
from twintap.measure.results import Stream
from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE
from twintap_probe.sound.sketch import project

T_A, L, S_D = 96, 8192, 60  # The paper's taps, samples in a segment, and segments that vote.
SECONDS = 50
_INTERRUPTED = "interrupt:16s,for=400ms,every=13s jump:250ms,at=0s"
CASES = {
    "the paper's: two decoders": f"source:only=sound mp2:192k tx {_INTERRUPTED}",
    "Layer II between the probes": f"source:only=sound mp2:192k {_INTERRUPTED}",
    **{
        f"Layer II, clocks {ppm} ppm apart": f"source:only=sound mp2:192k {_INTERRUPTED} analogue-sound:{ppm}ppm"
        for ppm in (2, 20, 200)
    },
}


class Scored(NamedTuple):
    rx: int  # The segment's first sample at each end.
    tx: int
    mse: float
    issued_at: float


def peak_positions(samples: Samples) -> NDArray[np.int64]:
    """Steps 1 and 2: in each segment, where the running sum of the moving average is highest."""

    def running_sum(values: Floats) -> Floats:
        return np.convolve(values, np.ones(T_A))[: len(values)]

    p = running_sum(running_sum(samples.mean(axis=1)) / T_A)
    segments = p[: len(p) // L * L].reshape(-1, L)
    return segments.argmax(axis=1) + L * np.arange(len(segments))


def usual_offsets(sent: Samples, heard: Samples) -> Iterator[int | None]:
    """Steps 3 to 5: after each of Rx's segments, the commonest offset of the last S_d, over every shift in segments."""
    tx_peaks, rx_peaks = peak_positions(sent), peak_positions(heard)
    for count in range(1, len(rx_peaks) + 1):
        offsets = (rx_peaks[max(0, count - S_D) : count, None] - tx_peaks[:count]).ravel()
        values, votes = np.unique(offsets[np.abs(offsets) <= MAX_DELAY_S * SAMPLE_RATE], return_counts=True)
        yield int(values[votes.argmax()]) if count >= S_D else None


def paper_method(sent: Samples, heard: Samples) -> Iterator[Scored]:
    """Tx moves its segments by the offset that is fed back. As in the paper, a score comes S_d segments late."""
    for index, offset in enumerate(usual_offsets(sent, heard), start=1):
        rx, tx = index * L, index * L - (offset or 0)
        if 0 <= tx <= len(sent) - L and rx <= len(heard) - L:
            difference = project(heard[rx : rx + L].T, index) - project(sent[tx : tx + L].T, index)
            yield Scored(rx, tx, float(np.mean(difference**2)), (index + 1 + S_D) * L / SAMPLE_RATE)


@dataclass(frozen=True)
class SoundExperiment:
    """Both probes start together, so a sample's position gives its time. The baseline has our feature."""

    methods: dict[str, list[Scored]]
    squares: Floats  # The true squared error of each of Rx's samples.
    origins: Floats

    @classmethod
    def run(cls, stages: str, file: str | None, seconds: float = SECONDS) -> "SoundExperiment":
        chain = Chain.parse([stages])
        [trial] = run_chain(chain, file, seconds)
        issued, is_kept = trial.tally.issued[Stream.AUDIO], trial.tally.scores(Stream.AUDIO).column("is_kept")
        ours = [
            Scored(int(each.rx), int(each.tx), each.mse, each.issued_at)
            for each, kept in zip(issued, is_kept, strict=True)
            if kept
        ]
        sent = np.concatenate([sound.samples for sound in chain.feed(file, seconds).sounds or ()])
        sounds = list(chain.feed(file, seconds, trial.rx).sounds or ())
        heard, reference, origins = (
            np.concatenate([getattr(sound, name) for sound in sounds]) for name in ("samples", "reference", "origins")
        )
        methods = {"paper": list(paper_method(sent, heard)), "twintap": ours}
        return cls(methods, np.square(heard - reference).mean(axis=1), origins)

    def true_mse(self, rx: int) -> float:
        return float(self.squares[rx : rx + L].mean())

    def figures(self) -> dict[str, dict[str, Any]]:
        return {method: self._figures(scores) for method, scores in self.methods.items()}

    def _figures(self, scores: list[Scored]) -> dict[str, Any]:
        """The paper's first S_d segments are not held against it."""
        aligned = [score for score in scores if abs(self.origins[score.rx] - score.tx) <= 1]
        settled = [score for score in scores if score.rx >= S_D * L]
        mses, true_mses = [score.mse for score in settled], [self.true_mse(score.rx) for score in settled]
        ages_s = [score.issued_at - (score.rx + L) / SAMPLE_RATE for score in settled]
        return {
            "first_right_s": round(aligned[0].issued_at, 2) if aligned else None,
            "age_s": round(float(np.median(ages_s)), 2) if settled else None,
            "aligned_share": round(len(set(aligned) & set(settled)) / len(settled), 3) if settled else None,
            "median_psnr_db": pooled_db(Stream.AUDIO, [float(np.median(mses))] if settled else []),
            "true_median_psnr_db": pooled_db(Stream.AUDIO, [float(np.median(true_mses))] if settled else []),
            "error_db": mean_error_db(Stream.AUDIO, mses, true_mses),
        }
