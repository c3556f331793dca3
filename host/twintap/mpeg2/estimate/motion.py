"""The default estimate: what each fault costs, from the motion, the residual and the detail around it."""

from collections.abc import Iterator

import numpy as np

from twintap.mpeg2.estimate.causes import Causes
from twintap.mpeg2.estimate.spread import Scored, Spread
from twintap.mpeg2.frames import Run

_LONGEST_FOLLOWED = 64  # Frames. A picture that is frozen for longer gets no worse.


class MotionEstimate:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._causes = Causes(shape)
        self._spread = Spread(shape, as_paper=False)
        self._frozen_for = 0
        self._latest: Scored | None = None

    def add(self, run: Run) -> Iterator[Scored]:
        is_lost = run.anchor.table is None and all(frame.table is None for frame in run.between)
        self._frozen_for = self._frozen_for + len(run.frames) if is_lost else 0
        if self._latest is not None and self._frozen_for > _LONGEST_FOLLOWED:
            yield from (self._latest._replace(frame=frame) for frame in run.frames)
            return
        fresh = [np.add.reduce(list(terms.values())) if terms else None for terms in self._causes.add(run)]
        scored = list(self._spread.add(run, fresh))
        self._latest = scored[-1]
        yield from scored

    def finish(self) -> Iterator[Scored]:
        return iter(())
