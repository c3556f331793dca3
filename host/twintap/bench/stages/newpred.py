"""VP8 over a channel that loses packets both ways, with NEWPRED or one of its rivals to mend the picture."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from twintap.bench.feed import GAP, Feed, Pictures, TracedPicture
from twintap.bench.frames import chroma_420
from twintap.bench.options import SEED, Choice, Number, option, seconds, share, thousands
from twintap.newpred.call import Call, Step
from twintap.newpred.channel import loss_of
from twintap.newpred.protocol import LEAST_BUFFER, Scheme, Terms
from twintap.newpred.receiver import Fate

if TYPE_CHECKING:
    from twintap.newpred.vp8 import Image

SPARED_S = 1.0  # So that decoding begins cleanly, as with the other codecs.
_BITS_A_PIXEL = 0.08
_SPARE_PICTURES = 5  # Beyond a round trip, for when replies are lost.
_COUNT = Number(1, 1000, whole=True)


@dataclass(frozen=True)
class Newpred:
    scheme: Scheme = option(Scheme.RECEIVER, Choice({scheme.value: scheme for scheme in Scheme}))  # noqa: RUF009
    rate: float | None = option(None, thousands(20e3, 50e6))  # By default it goes by the picture's size.
    loss: float = option(0.0, share(0.5))
    back_loss: float | None = option(None, share(1))  # By default as `loss`.
    burst: float = option(0.0, seconds(0, 10))  # The mean length of an outage. With 0, packets are lost one by one.
    delay: int = option(3, Number(1, 30, whole=True))  # The round trip, in frames.
    buffer: int | None = option(None, Number(LEAST_BUFFER, 40, whole=True))
    n: int = option(1, _COUNT)
    m: int = option(2, _COUNT)
    seed: int = option(1, SEED)

    def __post_init__(self) -> None:
        if 0 < self.burst < 0.001:
            raise ValueError("burst must be 0, or at least 1ms")

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: (shown for _, shown in self.carry(pictures) if shown))

    @property
    def terms(self) -> Terms:
        return Terms(self.scheme, self.delay, self.buffer or self.delay + _SPARE_PICTURES, self.n, self.m)

    def rate_for(self, picture: TracedPicture) -> float:
        return self.rate or float(max(20e3, round(_BITS_A_PIXEL * picture.luma.size * picture.rate, -3)))

    def carry(
        self, pictures: Pictures, spared_s: float = SPARED_S
    ) -> Iterator[tuple["Step[Image]", TracedPicture | None]]:
        """What became of each picture, and what the receiver shows in its place."""
        from twintap.newpred.vp8 import Decoder, Encoder, Layout

        if (first := next(pictures, None)) is None:
            return
        height, width = first.luma.shape
        layout, burst, spared = Layout(width, height), self.burst * first.rate, round(spared_s * first.rate)
        call = Call(
            self.terms,
            Encoder(layout, first.rate, self.rate_for(first)).encode,
            Decoder(layout).decode,
            loss_of(self.loss, burst, f"forward {self.seed}", spared),
            loss_of(self.loss if self.back_loss is None else self.back_loss, burst, f"back {self.seed}", spared),
        )
        shown: TracedPicture | None = None
        for due in itertools.chain([first], pictures):
            step = call.step(layout.image(due.luma, *chroma_420(due, (width + 1, height + 1))))
            if step.shown is not None and step.fate in (Fate.GOOD, Fate.DAMAGED):
                luma, cb, cr = layout.planes(step.shown)
                yield step, (shown := replace(due, luma=luma, chroma=(cb, cr)))
            else:
                yield (
                    step,
                    shown and replace(due, luma=shown.luma, chroma=shown.chroma, held=shown, marks=due.marks | {GAP}),
                )
