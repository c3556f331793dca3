"""What the host wants of one probe's picture. It is state, repeated until the probe's features echo it."""

import math
from collections.abc import Iterable

from twintap.measure.picture.area import Area, Size
from twintap.measure.picture.outline import Outline
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.picture import Profile, Survey, View

_MOST_VIEWS, _MOST_OUTLINES, _MOST_ASKED = 16, 8, 4


class Requests:
    def __init__(self, size: Size) -> None:
        self.views: dict[int, View] = {}  # By revision. Features made under any other view are of no use.
        self.outlines: dict[int, Outline] = {}  # By tick.
        self._area_keys: dict[int, float] = {}
        self.want(View(size))

    def want(self, view: View, alone: bool = False) -> None:
        """With `alone`, features made under earlier views no longer count."""
        self.wanted, self.revision, self.area = view, view.revision(), Area.of(view)
        if alone:
            self._area_keys.clear()
        self.views.pop(self.revision, None)
        self.views[self.revision] = view
        self._area_keys[self.revision] = hash(self.area) % 2**52
        if len(self.views) > _MOST_VIEWS:
            oldest = next(iter(self.views))
            del self.views[oldest]
            self._area_keys.pop(oldest, None)

    def area_key(self, revision: int) -> float:
        return self._area_keys.get(revision, math.nan)

    def ask(self, tick: int, view: View) -> Outline:
        if len(self.outlines) >= _MOST_OUTLINES and tick not in self.outlines:
            del self.outlines[next(iter(self.outlines))]
        return self.outlines.setdefault(tick, Outline(view))

    def add(self, piece: Profile) -> None:
        if outline := self.outlines.get(piece.tick):
            outline.add(piece)

    def messages(self, revision: int, ticks: Iterable[int] | None) -> list[Message]:
        """For a probe whose newest frame was made under this revision. During a survey, `ticks` are those awaited."""
        messages: list[Message] = [] if revision == self.revision else [self.wanted]
        if ticks is None:
            self.outlines.clear()
        else:  # A whole one may yet serve another receiver.
            awaited = set(ticks)
            self.outlines = {tick: it for tick, it in self.outlines.items() if it.is_whole or tick in awaited}
            messages.append(Survey([tick for tick, it in self.outlines.items() if not it.has_ended][:_MOST_ASKED]))
        return messages
