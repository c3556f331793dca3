"""What two real probes send across a real codec, kept so that hundreds of cheap probes can play it again."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from twintap.bench.chain import open_clip
from twintap.bench.feed import Feed
from twintap.bench.frames import AnyPicture
from twintap.bench.playout import steady_pictures, steady_sound
from twintap.bench.programme import Programme
from twintap.bench.stages.analogue import AnaloguePicture, AnalogueSound
from twintap.bench.stages.codec import Codec
from twintap.bench.stages.fields import SwapFields
from twintap.measure.engine import Engine
from twintap.measure.picture.calibration.placement import FIGURES
from twintap.measure.settings import PINNABLE, Settings
from twintap.offline.simulation import Simulation, Station
from twintap_probe.capture import Capture, Picture, Sound, Source
from twintap_probe.core.limits import MAX_DELAY_S, PACKET_INTERVAL_S, PICTURE_BYTES_PER_S, SAMPLE_RATE
from twintap_probe.core.messages import Message, unpack_messages
from twintap_probe.core.messages.loudness import Loudness
from twintap_probe.core.messages.picture import Frames, PictureFormat, Profile, Survey
from twintap_probe.core.messages.sound import PEAK_BYTES, Peaks, Segment
from twintap_probe.core.packet import FROM_HOST, unpack
from twintap_probe.picture.profiles import Profiler

START_S = 6.4  # By then Rx is steered.
LOOP_S = 38.4  # Whole segments and blocks.

MASK = (40, 20, 100, 60)
ANALOGUE_SOUND = AnalogueSound(drift=120, gain=-6, invert=True, high_pass=20)
_ANALOGUE_PICTURE = AnaloguePicture(x=3.4, y=-1.3, scale=0.98, gain=0.9, offset=8)
# A tape cannot take a new correction, so those of the chain above are pinned.
EVERY_CORRECTION = Settings(
    dict(zip(FIGURES, (3.4, -1.3, 0.98, 0.98, 0.9, 8.0, True), strict=True)) | {"high_pass_hz": 20.0}, (MASK,)
)
_UNSURVEYED = Settings({name: PINNABLE[name].neutral for name in FIGURES})  # A survey would take half the buckets.

_FAINTEST = 16


@dataclass
class Tape:
    """One probe's features, each by its own number."""

    loop_s: float
    form: PictureFormat = field(init=False)
    frames: dict[int, tuple[bytes, bytes, bytes]] = field(default_factory=dict)  # Colour, record and texture.
    profiles: dict[int, list[list[Profile]]] = field(default_factory=dict)  # Packet by packet.
    peaks: dict[int, bytes] = field(default_factory=dict)
    segments: dict[int, Segment] = field(default_factory=dict)
    loudness: dict[int, bytes] = field(default_factory=dict)
    hold_s: float = 0.0  # How late a steered probe measures its sound.

    def channel(self, data: bytes) -> Iterable[tuple[float, bytes]]:
        """A perfect link, which records."""
        if not (packet := unpack(data)).flags & FROM_HOST:
            for message in unpack_messages(packet.body):
                self._add(message)
        return [(0.0, data)]

    def profile(self, picture: AnyPicture) -> AnyPicture:
        """Keep what the probe would send if the host asked for this frame, and pass it on."""
        profiler = Profiler()
        profiler.ask(Survey([]))
        profiler.capture(picture.number, picture.time, picture.luma, (slice(None), slice(None)))
        profiler.ask(Survey([picture.number]))
        room = round(PICTURE_BYTES_PER_S * PACKET_INTERVAL_S / 2)
        self.profiles[picture.number] = list(iter(lambda: profiler.take(room), []))
        return picture

    def _add(self, message: Message) -> None:
        match message:
            case Frames():
                self.form = message.form
                records = _numbered(message.tick, message.records, len(message.records) // message.count())
                self.frames |= {tick: (message.colour, record, message.texture) for tick, record in records.items()}
            case Peaks():
                self.peaks |= _numbered(message.segment, message.words, PEAK_BYTES)
            case Segment():
                self.segments[message.segment] = message
            case Loudness():
                self.loudness |= _numbered(message.block, message.levels, 2)


def record(
    clips: Sequence[str] = (), corrected: bool = False, seed: int = 1, delay_s: float = 0.0, lines: int = 360
) -> tuple[Tape, Tape]:
    """Tx's tape and Rx's. The clips play in turn, and a made-up programme fills what they leave.

    They are long enough that the host sees no loop at delays up to `delay_s`.
    """
    loop_s = LOOP_S * math.ceil((delay_s + MAX_DELAY_S + 2) / LOOP_S)
    sent, carried = _programme(clips, START_S + loop_s + 2, seed, lines).split()
    carried = Codec(rate=1.5e6, loss=0.002)(carried)
    if corrected:
        carried = ANALOGUE_SOUND(SwapFields()(_ANALOGUE_PICTURE(carried)))
    tapes = Tape(loop_s), Tape(loop_s, hold_s=0.55)
    stations = [
        Station(name, _profiled(feed, tape), channel=tape.channel, lingers_s=1.0)
        for name, feed, tape in zip(("tx", "rx"), (sent, carried), tapes, strict=True)
    ]
    engine = Engine([("tx", "rx")], settings={"rx": EVERY_CORRECTION if corrected else _UNSURVEYED})
    for _ in Simulation(engine, stations).run():
        pass
    return tapes


def _programme(clips: Sequence[str], seconds: float, seed: int, lines: int) -> Feed:
    made_up = Programme(seconds, seed, lines * 8 // 9 * 2, lines)
    seen: list[Source] = [
        *(clip for clip in map(open_clip, clips) if clip.has_picture),
        replace(made_up, has_sound=False),
    ]
    heard: list[Source] = [
        *(clip for clip in map(open_clip, clips) if clip.has_sound),
        replace(made_up, has_picture=False),
    ]
    return Feed(
        steady_pictures(_joined_pictures(itertools.chain(*seen)), seconds, lines),
        steady_sound(_joined_sounds(itertools.chain(*heard)), seconds),
    )


def _joined_pictures(captures: Iterable[Capture]) -> Iterator[Picture]:
    """One for one, at the rate of the first, but no slower than film."""
    rate = None
    for number, picture in enumerate(capture for capture in captures if isinstance(capture, Picture)):
        rate = rate or max(picture.rate, Fraction(24))
        yield replace(picture, number=number, time=float(number / rate), rate=rate)


def _joined_sounds(captures: Iterable[Capture]) -> Iterator[Sound]:
    """Many clips have a silent track, which would give the host nothing to do."""
    position = 0
    for capture in captures:
        if isinstance(capture, Sound) and capture.samples.max(initial=0) >= _FAINTEST:
            yield Sound(position, position / SAMPLE_RATE, capture.samples)
            position += len(capture.samples)


def _profiled(feed: Feed, tape: Tape) -> Feed:
    return feed.with_pictures(lambda pictures: map(tape.profile, pictures))


def _numbered(first: int, data: bytes, size: int) -> dict[int, bytes]:
    return {number: data[at : at + size] for number, at in enumerate(range(0, len(data), size), first)}
