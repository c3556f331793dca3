"""The ways in which damage adds error, each as a map that a weight turns into MSE."""

from twintap.mpeg2.estimate.scene import Scene
from twintap.mpeg2.frames import Frame, Run
from twintap.mpeg2.results import Map

Terms = dict[str, Map]


class Causes:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._scene = Scene(shape)
        self._since_anchor = self._since_shown = 0  # Frames since one arrived.

    def add(self, run: Run) -> list[Terms]:
        """For each of its frames, in display order."""
        span = len(run.between) + 1
        self._since_anchor += span
        self._scene.see(run.anchor, span)
        terms = []
        for index, frame in enumerate(run.frames, 1):
            self._since_shown += 1
            if frame.table is None:
                terms.append(
                    self._frozen(frame, self._since_anchor if frame is run.anchor else self._since_shown, span)
                )
            else:
                terms.append(self._spoilt(frame, index, span) if frame.is_faulty else {})
                self._since_shown = 0
        if run.anchor.table is not None:
            self._since_anchor = 0
        return terms

    def _frozen(self, frame: Frame, frames: int, span: int) -> Terms:
        detail, activity = self._scene.detail, self._scene.activity
        kind = "B" if frame.kind == "B" else "P"
        return {
            f"lost {kind} motion": detail.shift_error(activity.speed * frames),
            f"lost {kind} residual": activity.residual * (frames / span),
        }

    def _spoilt(self, frame: Frame, index: int, span: int) -> Terms:
        detail, activity = self._scene.detail, self._scene.activity
        return {f"{frame.kind} residual": activity.residual + detail.shift_error(activity.unevenness * index) + 1}
