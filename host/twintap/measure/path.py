"""One Tx and one Rx, and what can honestly be said of the chain between them."""

from collections import deque

from twintap.measure.peer import Peer
from twintap.measure.picture.follower import PictureFollower
from twintap.measure.results import Findings, Reading, State, Stream, StreamStatus
from twintap.measure.settings import Settings
from twintap.measure.sound.follower import SoundFollower
from twintap_probe.core.messages import Message

FRESH_S = 2.0  # No older reading is ever shown as the present one, apart from the link's own latency.
_POOLED_S = 1.0


class Path:
    def __init__(self, tx: Peer, rx: Peer, settings: Settings) -> None:
        self.settings = settings
        self.tx = tx
        self.rx = rx
        self.picture: PictureFollower | None = None
        self.sound: SoundFollower | None = None
        self._earlier_picture: PictureFollower | None = None
        self._findings = Findings()
        self._recent: dict[Stream, deque[Reading]] = {stream: deque(maxlen=120) for stream in Stream}

    def advance(self, final: bool = False) -> Findings:
        """Score what has come. `final` says that nothing more will."""
        self._follow_restarts()
        for follower in (self.picture, self.sound):
            if follower is not None:
                follower.advance(self._findings, final)
        findings, self._findings = self._findings, Findings()
        for stream in findings.withdrawn:
            self._recent[stream].clear()
        for reading in findings.readings:
            self._recent[reading.stream].append(reading)
        return findings

    def feedback(self) -> list[Message]:
        """For Rx."""
        return [message for follower in (self.picture, self.sound) if follower for message in follower.feedback()]

    def follower(self, stream: Stream) -> PictureFollower | SoundFollower | None:
        return self.picture if stream is Stream.VIDEO else self.sound

    def status(self, stream: Stream, now: float) -> StreamStatus | None:
        """None if either end does not capture the stream."""
        if self.tx.lacks(stream) or self.rx.lacks(stream):
            return None
        follower = self.follower(stream)
        fresh_s = FRESH_S + max(self.tx.clock.round_trip_s, self.rx.clock.round_trip_s) / 2
        if follower is not None and follower.is_locked and (recent := self._recent[stream]):
            last = recent[-1]
            age_s = now - (last.at + last.duration_s + max(0.0, -last.delay_s))  # From the later of the two captures.
            if age_s <= fresh_s:
                pooled = [reading.mse for reading in recent if 0 <= last.at - reading.at < _POOLED_S]
                psnr_db = stream.psnr_db(sum(pooled) / len(pooled))
                return StreamStatus(
                    State.LOCKED, None, psnr_db, last.delay_s * 1000, follower.delay_sure, max(age_s, 0.0)
                )
        for peer in (self.tx, self.rx):
            track = peer.picture if stream is Stream.VIDEO else peer.sound
            if track is None or now - track.newest_at > fresh_s:
                return StreamStatus(State.NO_DATA, _silence_of(peer, now))
        doubt = follower.doubt() if follower else None
        return StreamStatus(State.UNSURE if doubt else State.SEARCHING, doubt)

    def _follow_restarts(self) -> None:
        """A restart or a change of format makes a new track, and nothing learnt from the old one holds."""
        tx, rx = self.tx, self.rx
        if self.picture and (self.picture.tx is not tx.picture or self.picture.rx is not rx.picture):
            self.picture.advance(self._findings, final=True)
            self._earlier_picture, self.picture = self.picture, None
        if self.sound and (self.sound.tx is not tx.sound or self.sound.rx is not rx.sound):
            self.sound.advance(self._findings, final=True)
            self.sound = None
        if not self.picture and tx.picture and rx.picture:
            self.picture = PictureFollower(tx.picture, rx.picture, self.settings, self._earlier_picture)
            self._earlier_picture = None
        if not self.sound and tx.sound and rx.sound:
            self.sound = SoundFollower(tx.sound, rx.sound, self.settings)


def _silence_of(peer: Peer, now: float) -> str:
    if now - peer.heard_at <= FRESH_S:
        return f"{peer.name} is heard, but sends no fresh features"
    return f"{peer.name} {peer.complaint}" if peer.complaint else f"nothing from {peer.name}"
