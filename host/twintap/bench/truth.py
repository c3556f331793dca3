"""Full-reference figures, taken from the pictures and samples themselves as they reach a probe."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twintap.bench.feed import FOREIGN, NOWHERE, Feed, Pictures, Sounds, TracedPicture, TracedSound
from twintap.bench.interpolate import lanczos
from twintap.bench.ledger import Ledger
from twintap.bench.view import rows_swapped
from twintap.measure.results import Correction, Stream
from twintap.measure.settings import Rectangle
from twintap_probe.capture import Plane
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT

SLIP = "frame_slip"
_SAME_SPELL_S = 0.5


class Sent(NamedTuple):
    """A frame as the Tx probe saw it."""

    origin: float
    number: float
    time: float
    slips: float


class Frame(NamedTuple):
    number: float
    time: float
    top: float  # The origins of its fields.
    bottom: float
    mse: float
    held: float  # The origin of the frame that it shows in their place, if any.
    held_mse: float
    age_s: float
    slips: float
    is_plain: float  # No fault has marked it.


class Segment(NamedTuple):
    number: float  # At Tx.
    position: float  # Of its start at Rx.
    time: float
    mse: float  # NaN unless all of it reached Rx in one piece.
    delay_s: float
    drift_ppm: float
    slips: float
    is_foreign: float


@dataclass
class Span:
    start: float
    end: float


class Truth:
    """Of one path."""

    def __init__(self, masks: Sequence[Rectangle] = ()) -> None:
        self.sent = Ledger(Sent)
        self.frames = Ledger(Frame)
        self.segments = Ledger(Segment)
        self.spells: dict[Stream, dict[str, list[Span]]] = {stream: defaultdict(list) for stream in Stream}  # By mark.
        self.corrections: dict[Stream, dict[str, Correction]] = {stream: {} for stream in Stream}
        self._masks = masks

    def watch_tx(self, feed: Feed) -> Feed:
        def watch(pictures: Pictures) -> Pictures:
            for picture in pictures:
                self.sent.append(Sent(picture.origins[0], picture.number, picture.time, picture.slips))
                yield picture

        return feed.with_pictures(watch)

    def watch_rx(self, feed: Feed) -> Feed:
        return feed.with_pictures(self._see).with_sound(self._hear)

    def _see(self, pictures: Pictures) -> Pictures:
        for picture in pictures:
            mse, held_mse = math.nan, math.nan
            if NOWHERE not in picture.origins:
                mse = picture_mse(picture, picture.reference, self._masks)
            if held := picture.held:
                held_mse = picture_mse(picture, held.reference, self._masks)
            shown = (*picture.origins, mse, held.origins[0] if held else NOWHERE, held_mse)
            self.frames.append(
                Frame(picture.number, picture.time, *shown, picture.age_s, picture.slips, not picture.marks)
            )
            self._note(Stream.VIDEO, picture.marks, Span(picture.time, picture.time + 1 / picture.rate))
            view = picture.view
            self.corrections[Stream.VIDEO] = {
                "shift_x": view.x.shift,
                "shift_y": view.y.shift,
                "scale_x": view.x.scale,
                "scale_y": view.y.scale,
                "gain": view.gain,
                "offset": view.offset,
                "fields_swapped": view.fields_swapped,
            }
            yield picture

    def _hear(self, sounds: Sounds) -> Sounds:
        gathered: _Gathered | None = None
        arrangements: Counter[str] = Counter()
        for sound in sounds:
            squares = np.square(sound.samples / sound.gain - sound.reference).mean(axis=1)
            numbers = np.floor((sound.origins + 0.5) / SEGMENT)
            for number in np.unique(numbers[~np.isnan(numbers)]).tolist():
                within = np.flatnonzero(numbers == number)
                if gathered and number > gathered.number:
                    self.segments.append(gathered.segment())
                if not gathered or number > gathered.number:
                    gathered = _Gathered(number, sound, int(within[0]))
                gathered.add(sound, float(squares[within].sum()), len(within))
            self._note(Stream.AUDIO, sound.marks, Span(sound.time, sound.ready_at))
            arrangements[sound.channels] += len(sound.samples)
            self.corrections[Stream.AUDIO] = {
                "gain_db": 20 * math.log10(abs(sound.gain)),
                "inverted": sound.gain < 0,
                "high_pass_hz": sound.high_pass_hz,
                "channels": arrangements.most_common(1)[0][0],
            }
            yield sound
        if gathered:
            self.segments.append(gathered.segment())

    def _note(self, stream: Stream, marks: frozenset[str], span: Span) -> None:
        for spells in map(self.spells[stream].__getitem__, marks):
            if spells and span.start - spells[-1].end < _SAME_SPELL_S:
                spells[-1].end = span.end
            else:
                spells.append(Span(span.start, span.end))


class _Gathered:
    """One of Tx's segments, while its samples reach Rx."""

    def __init__(self, number: float, first: TracedSound, into: int) -> None:
        self.number = number
        self._first = first
        self._start = (first.position + into, first.time + into / SAMPLE_RATE)
        self._total, self._count, self._is_foreign = 0.0, 0, True

    def add(self, sound: TracedSound, total: float, count: int) -> None:
        self._total += total if sound.slips == self._first.slips else math.nan
        self._count += count
        self._is_foreign &= FOREIGN in sound.marks

    def segment(self) -> Segment:
        first = self._first
        is_whole = abs(self._count - SEGMENT * (1 + first.drift_ppm * 1e-6)) < 4
        mse = self._total / self._count if is_whole else math.nan
        return Segment(self.number, *self._start, mse, first.delay_s, first.drift_ppm, first.slips, self._is_foreign)


def picture_mse(picture: TracedPicture, reference: Plane, masks: Sequence[Rectangle] = ()) -> float:
    """On the source's raster, with the true geometry and levels undone, over all that is in view and not masked."""
    view = picture.view
    luma = rows_swapped(picture.luma) if view.rows_swapped else picture.luma
    restored = lanczos(luma, *((axis.factor, axis.start, axis.source) for axis in (view.x, view.y)))
    squares = np.square((restored - np.float32(view.offset)) / np.float32(view.gain) - reference)
    for left, top, width, height in masks:
        squares[top : top + height, left : left + width] = np.nan
    squares = squares[view.y.intact, view.x.intact]
    scored = squares[~np.isnan(squares)] if masks else squares
    return float(scored.mean(dtype=np.float64)) if scored.size else math.nan
