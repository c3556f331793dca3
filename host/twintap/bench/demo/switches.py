"""The faults that a visitor can switch on and off, and the routes by which the pages do it."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, TypeVar

import numpy as np
from fastapi import APIRouter, Body, HTTPException

from twintap.bench.feed import Feed, Pictures, Sounds, Stage, TracedPicture, TracedSound
from twintap_probe.core.limits import SAMPLE_RATE

Item = TypeVar("Item", TracedPicture, TracedSound)
_SHORTEST_S = 1.0  # A codec cannot start and stop in less.


@dataclass
class Switch:
    effect: str
    on: bool = False

    def gating(self, stage: Stage) -> Stage:
        """A stage that starts `stage` afresh each time that the switch goes on, and drains it when it goes off."""

        def pictures(run: Pictures) -> Pictures:
            return stage(Feed(run, None)).pictures or run

        def sound(run: Sounds) -> Sounds:
            return stage(Feed(None, run)).sounds or run

        return lambda feed: feed.with_pictures(self._gate(pictures)).with_sound(self._gate(sound))

    def _gate(self, spoil: Callable[[Iterator[Item]], Iterator[Item]]) -> Callable[[Iterator[Item]], Iterator[Item]]:
        was_on, changed_at = False, -math.inf

        def is_on(item: Item) -> bool:
            nonlocal was_on, changed_at
            if self.on != was_on and item.time - changed_at >= _SHORTEST_S:
                was_on, changed_at = not was_on, item.time
            return was_on

        return lambda items: itertools.chain.from_iterable(
            spoil(run) if on else run for on, run in itertools.groupby(items, is_on)
        )


@dataclass(frozen=True)
class LateSound:
    """A delay line. Unlike a jump, it leaves the timeline as it is, so that it can be taken out again."""

    by_s: float

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_sound(self._delayed)

    def _delayed(self, sounds: Sounds) -> Sounds:
        line = np.zeros((round(self.by_s * SAMPLE_RATE), 2), np.int16)
        for sound in sounds:
            due, line = np.split(np.concatenate([line, sound.samples]), [len(sound.samples)])
            yield replace(sound, samples=due)


def switch_routes(switches: dict[str, Switch]) -> APIRouter:
    router = APIRouter(prefix="/demo/faults", include_in_schema=False)

    @router.get("", name="demo_faults")  # The pages look for this name.
    async def faults() -> dict[str, Any]:
        return {"format": 1, "faults": [{"name": name, **asdict(switch)} for name, switch in switches.items()]}

    @router.put("/{name}")
    async def switch(name: str, on: Annotated[bool, Body(embed=True, strict=True)]) -> dict[str, Any]:
        if name not in switches:
            raise HTTPException(404, f"The demo's faults are {', '.join(switches)}.")
        switches[name].on = on
        return await faults()

    return router
