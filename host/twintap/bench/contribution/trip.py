"""A chain's signal through the contribution codec and a faulty line."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from twintap.bench.contribution.clip import FIELD_ORDERS
from twintap.bench.feed import Feed
from twintap.bench.frames import chroma_420
from twintap.bench.stages.transport import SPARED_S, RoundTrip
from twintap.contribution.plan import Plan, Request, make_plan
from twintap.contribution.receiver import Received, Receiver
from twintap.contribution.reed_solomon import CODED_BYTES
from twintap.contribution.sender import send
from twintap.encoder.encoder import encoded
from twintap.transport.packets import PACKET_BYTES
from twintap_probe.capture import Capture, Picture, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.media.convert import planes

if TYPE_CHECKING:
    from twintap.bench.stages.contribution import Contribution

_DATAGRAM_PACKETS = 7
_NO_PICTURE = {"width": 64, "height": 64, "frame_rate": Fraction(25)}  # Sound alone still needs a multiplex.


class Trip(RoundTrip):
    """A chain's picture and sound flow apart. So each crosses the same line alone, with nulls in the other's place."""

    def __init__(self, stage: "Contribution", plan: Plan) -> None:
        self._stage, self.plan = stage, plan

    @classmethod
    def for_feed(cls, stage: "Contribution", feed: Feed) -> tuple[Feed, "Trip"]:
        """The plan needs a look at the first picture, so the feed is given back."""
        video: dict[str, object] = dict(_NO_PICTURE)
        if first := next(feed.pictures or iter(()), None):
            feed = feed.with_pictures(lambda rest: itertools.chain([first], rest))
            height, width = first.luma.shape
            video = {
                "width": width,
                "height": height,
                "frame_rate": first.rate,
                "field_order": FIELD_ORDERS[first.scan],
            }
        video |= {"low_delay": stage.low_delay, "plain_tm5": stage.plain_tm5}
        video |= {"gop_frames": stage.gop, "refresh_frames": stage.refresh, "strict_refresh": not stage.loose_refresh}
        return feed, cls(stage, make_plan(Request(round(stage.rate), stage.rs, pairs=int(feed.has_sound)), video))

    def _received(self, sent: Iterator[Capture], has_picture: bool) -> Iterator[tuple[Capture, float]]:
        video = self.plan.video
        if has_picture:
            size = (video.width, video.height)
            pictures = ((it.luma, *chroma_420(it, size)) for it in sent if isinstance(it, Picture))
            line = send(self.plan, encoded(video, pictures))
        else:
            line = send(self.plan, (), [(it.samples for it in sent if isinstance(it, Sound))])
        for received in _decoded(self._spoiled(line)):
            for number, frame in received.pictures:
                time = float(number / video.frame_rate)
                yield Picture(number, time, video.frame_rate, *planes(frame)), time
            for _, position, samples in received.sound:
                yield Sound(position, position / SAMPLE_RATE, samples), position / SAMPLE_RATE

    def _spoiled(self, line: Iterable[bytes]) -> Iterator[bytes]:
        """The same seed loses the same datagrams, with byte errors or without."""
        stage, sent = self._stage, 0
        size = _DATAGRAM_PACKETS * (CODED_BYTES if stage.rs else PACKET_BYTES)
        losses, errors = (np.random.default_rng([stage.seed, use]) for use in range(2))
        first_s, datagram_s = float(self.plan.start_s), float(_DATAGRAM_PACKETS * self.plan.budget.slot_s)
        for chunk in line:
            data = np.frombuffer(chunk, np.uint8).copy()
            times = first_s + datagram_s * (sent + np.arange(count := math.ceil(len(data) / size)))
            is_exposed, sent = times >= first_s + SPARED_S, sent + count
            is_lost = is_exposed & (losses.random(count) < stage.loss)
            is_lost |= (times >= stage.outage_at) & (times < stage.outage_at + (stage.outage or 0))
            wrong = errors.choice(len(data), errors.binomial(len(data), stage.errors), replace=False)
            wrong = wrong[is_exposed[wrong // size]]
            data[wrong] ^= errors.integers(1, 256, len(wrong), np.uint8)
            yield data[~np.repeat(is_lost, size)[: len(data)]].tobytes()


def _decoded(line: Iterable[bytes]) -> Iterator[Received]:
    receiver = Receiver()
    yield from map(receiver.feed, line)
    yield receiver.feed(b"", is_last=True)
