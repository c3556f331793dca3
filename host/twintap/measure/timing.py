"""What rests on the delays of both streams: lip sync, and which part of Tx's sound Rx's loudness is set against."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from twintap.measure.faults import BLINDING, WRONG_PROGRAMME
from twintap.measure.latest import Latest
from twintap.measure.lipsync import LipSync
from twintap.measure.picture.follower import PictureFollower
from twintap.measure.results import Event, Findings, Reading, Stream
from twintap.measure.sound.follower import SoundFollower

_UNSTEERED_S = 3.0  # A sound lock that lasts this long with no score is not a stale one: Rx is not being steered.


class Timing(NamedTuple):
    """Of one path, at one moment."""

    picture: PictureFollower | None
    sound: SoundFollower | None
    latest: Mapping[Stream, Latest]
    faults: list[Event]  # In force.

    def is_sure(self, stream: Stream) -> bool:
        follower = self.picture if stream is Stream.VIDEO else self.sound
        if follower is None or not (follower.is_locked and follower.delay_sure):
            return False
        return not (self.faults and any(fault.stream is stream and fault.kind in BLINDING for fault in self.faults))

    def sound_delay_s(self) -> float | None:
        """For loudness, the picture's will do: sound that is too faint or too damaged to lock may still be heard."""
        if any(fault.kind == WRONG_PROGRAMME for fault in self.faults):
            return None
        if self.sound and self.sound.is_locked:
            return self.sound.delay_s()
        picture = self.latest[Stream.VIDEO].last
        return picture.delay_s if picture and self.is_sure(Stream.VIDEO) else None

    def feed(self, lip_sync: LipSync, findings: Findings) -> None:
        """With the delays that are sure."""
        for event in findings.events:
            if event.kind in BLINDING:
                lip_sync.exclude(event)
        if (pictures := findings.of(Stream.VIDEO)) and self.is_sure(Stream.VIDEO):
            lip_sync.add_pictures(pictures)
        if self.sound and self.is_sure(Stream.AUDIO):
            for at, delay_s in self._sound_delays(self.sound, findings.of(Stream.AUDIO)):
                lip_sync.add_sound(at, delay_s)

    def _sound_delays(self, sound: SoundFollower, readings: list[Reading]) -> list[tuple[float, float]]:
        """With their times at Rx. Scored segments are the best evidence, but a recording has only the peaks."""
        if readings:
            return [(reading.at, reading.delay_s) for reading in readings]
        scored_at = last.at if (last := self.latest[Stream.AUDIO].last) else -math.inf
        if sound.rx.newest_at - scored_at < _UNSTEERED_S or (delay_s := sound.delay_s()) is None:
            return []
        at = min(sound.rx.newest_at, sound.tx.newest_at + delay_s)
        return [(at, delay_s)] if at - scored_at >= _UNSTEERED_S else []
