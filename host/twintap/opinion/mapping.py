"""From the monitor's audiovisual score to what one operator's viewers say."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

WORST, BEST = 1.0, 5.0


@dataclass(frozen=True)
class Mapping:
    """Straight lines between points. It never falls, and stays within 1 to 5."""

    fitted_to: str  # The votes, in words for a page or a report.
    scores: tuple[float, ...]
    opinions: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 2 <= len(self.scores) == len(self.opinions):
            raise ValueError("scores and opinions must be lists of one length, with two numbers or more")
        if not all(WORST <= value <= BEST for value in (*self.scores, *self.opinions)):
            raise ValueError(f"scores and opinions must be from {WORST:g} to {BEST:g}")
        if any(low >= high for low, high in pairwise(self.scores)):
            raise ValueError("scores must rise")
        if any(low > high for low, high in pairwise(self.opinions)):
            raise ValueError("opinions must not fall")

    def __call__(self, score: float) -> float:
        score = min(max(score, WORST), BEST)
        above = bisect_right(self.scores, score)
        if above == len(self.scores):  # Better than anything that was rated: the last offset holds.
            return min(self.opinions[-1] + (score - self.scores[-1]), BEST)
        # Under the first point the line runs to (1, 1), since a dead picture is the worst for any viewer.
        x0, y0 = (self.scores[above - 1], self.opinions[above - 1]) if above else (WORST, WORST)
        x1, y1 = self.scores[above], self.opinions[above]
        return min(y0 + (y1 - y0) * (score - x0) / (x1 - x0), y1)
