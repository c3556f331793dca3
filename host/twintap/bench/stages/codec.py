"""Real codecs, each in a transport stream of its own, in datagrams of which some may be lost."""

from dataclasses import dataclass

from twintap.bench.feed import Feed
from twintap.bench.frames import Encoding
from twintap.bench.options import SEED, option, share, thousands
from twintap.bench.stages.transport import Transport, lossy
from twintap.contribution.label import layer_two_kbps

_PICTURE_OPTIONS = {"mpeg2video": {"g": "15", "bf": "2"}, "libx264": {"g": "30", "preset": "veryfast"}}
_START_S = 1001  # A whole number of frames at every broadcast rate, and clear of negative timestamps.
_KEEP_TIMES = {"mpegts_copyts": "1"}


@dataclass(frozen=True)
class PictureCodec:
    encoder: str = "mpeg2video"
    rate: float = option(4e6, thousands(50e3, 200e6))
    loss: float = option(0.0, share(0.5))
    seed: int = option(1, SEED)

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(Transport(self.encoding, lossy(self.loss, self.seed) if self.loss else None).pictures)

    @property
    def encoding(self) -> Encoding:
        options = _PICTURE_OPTIONS[self.encoder] | {"b": str(round(self.rate))}
        return Encoding(
            "mpegts", video=self.encoder, video_options=options, container_options=_KEEP_TIMES, start_s=_START_S
        )


@dataclass(frozen=True)
class SoundCodec:
    encoder: str = "mp2"
    rate: float = option(192e3, thousands(64e3, 384e3))
    loss: float = option(0.0, share(0.5))
    seed: int = option(1, SEED)

    def __post_init__(self) -> None:
        if self.encoder == "mp2":
            layer_two_kbps(self.rate)

    def __call__(self, feed: Feed) -> Feed:
        options = {"b": str(round(self.rate))}
        encoding = Encoding(
            "mpegts", audio=self.encoder, audio_options=options, container_options=_KEEP_TIMES, start_s=_START_S
        )
        return feed.with_sound(Transport(encoding, lossy(self.loss, self.seed) if self.loss else None).sound)


@dataclass(frozen=True)
class Codec:
    """The usual pair: MPEG-2 at `rate`, and Layer II at 192 kbps."""

    rate: float = 4e6
    loss: float = 0.0
    seed: int = 1

    def __call__(self, feed: Feed) -> Feed:
        picture = PictureCodec(rate=self.rate, loss=self.loss, seed=self.seed)
        return SoundCodec(loss=self.loss, seed=self.seed)(picture(feed))
