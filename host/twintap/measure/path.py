"""One source and one Rx, and what can honestly be said of the chain between them."""

import math
from dataclasses import replace

from twintap.measure.appraisal import Appraiser
from twintap.measure.batch import Stage, Step, run_together
from twintap.measure.faults import WRONG_PROGRAMME, Faults
from twintap.measure.hops import Hop
from twintap.measure.latest import Latest
from twintap.measure.lipsync import LipSync
from twintap.measure.loudness_change import LoudnessChange
from twintap.measure.peer import Peer
from twintap.measure.picture.follower import PictureFollower
from twintap.measure.profile import Share, is_at_floor
from twintap.measure.results import (
    FRESH_S,
    STREAMS,
    Correction,
    Event,
    Findings,
    OpinionReading,
    Reading,
    State,
    Stream,
    StreamStatus,
)
from twintap.measure.settings import Settings
from twintap.measure.sound.follower import SoundFollower
from twintap.measure.timing import Timing
from twintap.measure.turns import FREE_S, Rota, Turn
from twintap_probe.core.messages import Message

CORRECTIONS = {Stream.VIDEO: PictureFollower.CORRECTIONS, Stream.AUDIO: SoundFollower.CORRECTIONS}

_LONGEST_WAIT_S = 0.3  # For its step. After that, a stream that has no reading is said to be shed.
_CLOCK_STEP_S = 0.01
_HOP_INTERVAL_S = 0.45
_VIEW_TOLD_WITHIN_S = 1.0


class Path:
    def __init__(
        self, tx: Peer, rx: Peer, settings: Settings, feeder: str | None = None, rota: Rota | None = None
    ) -> None:
        """`tx` is the source. `feeder` names the probe just before Rx, if that is another."""
        self.settings = settings
        self.tx = tx
        self.rx = rx
        self.hop = Hop((feeder or tx.name, rx.name), settings.least_psnr_db)
        self.picture: PictureFollower | None = None
        self.sound: SoundFollower | None = None
        self.signal: str | None = None  # The formats of the two pictures.
        self.shares: dict[Stream, Share | None] = dict.fromkeys(Stream)  # What is taken out, as the probes' own.
        self.loudness = LoudnessChange(tx, rx)
        self.is_shed = False
        self.waiting_since = math.inf  # For its next step.
        self._earlier_picture: PictureFollower | None = None
        self._latest = {stream: Latest() for stream in STREAMS}
        self._rota = rota or Rota()
        self._resumed_at = -math.inf
        self._clocks_apart_s = math.nan
        self._faults = Faults()
        self._lip_sync = LipSync()
        self._appraiser = Appraiser(tx, rx)

    def advance(self, now: float, final: bool = False) -> Findings:
        """Score what has come. `final` says that nothing more will."""
        run_together([self.step(findings := Findings(), now, final)])
        return findings

    def step(self, findings: Findings, now: float, final: bool = False) -> Step:
        last_words = self._end_stale_followers(findings)
        self._start_followers()
        for follower in (self.picture, self.sound):
            if follower is not None:
                follower.turn.begin(now)
                yield from follower.step(findings, final)
                follower.turn.end(follower.trouble, now)
        yield Stage.JOIN_STREAMS
        for stream, since in findings.withdrawn.items():
            self._latest[stream].clear()
            self._lip_sync.withdraw(since, findings)
        self._follow_lip_sync(findings, now)
        findings.readings = last_words + self._finished(findings)
        self._faults.observe(findings, now)
        if self.loudness.is_due:
            yield Stage.LOUDNESS
            self.loudness.advance(findings, self._timing(now).sound_delay_s(), now)
        self._appraiser.observe(findings, now)
        if seconds := self._appraiser.due(now, final):
            yield Stage.OPINION
            findings.opinions = self._appraiser.appraise(seconds, self.picture, self.settings.opinion, now)
        if now - self.hop.observed_at >= _HOP_INTERVAL_S:
            yield Stage.HOP
            self.hop.observe({stream: self.status(stream, now) for stream in STREAMS}, self.faults(now), now)

    def shed(self) -> None:
        """Stop measuring. Nothing is concluded from what was left half done."""
        self._earlier_picture = self.picture or self._earlier_picture
        self.is_shed, self.picture, self.sound = True, None, None
        self._faults, self._appraiser = Faults(), Appraiser(self.tx, self.rx)
        self._lip_sync.start_again()
        for latest in self._latest.values():
            latest.clear()

    def resume(self, now: float) -> None:
        self.is_shed, self._resumed_at = False, now

    def is_unsettled(self, now: float) -> bool:
        """Whether it is starting, or in a new trouble."""
        picture, sound = self.picture, self.sound
        if (not picture and self.tx.picture and self.rx.picture) or (not sound and self.tx.sound and self.rx.sound):
            return True
        return bool((picture and picture.turn.is_free(now)) or (sound and sound.turn.is_free(now)))

    def ages_s(self, now: float) -> list[float]:
        """Of the last reading of each stream that has one."""
        return [self._age_s(latest.last, now) for latest in self._latest.values() if latest.last]

    def feedback(self) -> list[Message]:
        """For Rx."""
        return [message for follower in (self.picture, self.sound) if follower for message in follower.feedback()]

    def follower(self, stream: Stream) -> PictureFollower | SoundFollower | None:
        return self.picture if stream is Stream.VIDEO else self.sound

    def has(self, stream: Stream) -> bool:
        return not (self.tx.lacks(stream) or self.rx.lacks(stream))

    def corrections(self, stream: Stream) -> dict[str, Correction]:
        """Those in force, less the probes' own share."""
        if (follower := self.follower(stream)) is None:
            return dict.fromkeys(CORRECTIONS[stream])
        share = self.shares[stream]
        return share.taken_from(follower.corrections()) if share else follower.corrections()

    def faults(self, now: float) -> list[Event]:
        """Those in force, for each stream by itself. A wrong programme may be declared only when it is over."""
        if not (faults := self._faults.in_force(now - self._fresh_s)):
            return []
        locked = [stream for stream in STREAMS if (it := self.follower(stream)) and it.is_locked and it.delay_sure]
        return [fault for fault in faults if fault.kind != WRONG_PROGRAMME or fault.stream not in locked]

    def sound_late_ms(self, now: float) -> float | None:
        """None unless both delays are sure and current."""
        is_sure = all(map(self._timing(now).is_sure, STREAMS))
        return self._lip_sync.late_ms(now - self._fresh_s) if is_sure else None

    def opinion(self, now: float) -> OpinionReading | None:
        """Of the latest second, if that is current."""
        return self._appraiser.latest(now - self._fresh_s)

    def status(self, stream: Stream, now: float) -> StreamStatus | None:
        """None if either end does not capture the stream."""
        if not self.has(stream):
            return None
        follower, latest = self.follower(stream), self._latest[stream]
        if (
            follower
            and follower.is_locked
            and (last := latest.last)
            and (age_s := self._age_s(last, now)) <= self._fresh_s
        ):
            mse = latest.mse()
            figures = (stream.psnr_db(mse), last.delay_s * 1000, follower.delay_sure, age_s)
            return StreamStatus(State.LOCKED, None, *figures, last.calibrated, is_at_floor(mse, last.least_mse))
        is_held_up = follower and follower.is_locked and now - self._rota.late_at < FRESH_S
        if self.is_shed or is_held_up or now - self.waiting_since > _LONGEST_WAIT_S:
            return StreamStatus(State.SHED, "the monitor is overloaded")
        if now - self._resumed_at < FREE_S:
            return StreamStatus(State.SHED, "the monitor was overloaded, and is finding the lock again")
        for peer in (self.tx, self.rx):
            track = peer.track(stream)
            if track is None or now - track.newest_at > self._fresh_s:
                return StreamStatus(State.NO_DATA, peer.why_no_data(stream, now))
        doubt = follower.doubt() if follower else None
        return StreamStatus(State.UNSURE if doubt else State.SEARCHING, doubt)

    def warnings(self) -> list[str]:
        """What the user asked for, and does not get."""
        found = self.settings.stray_masks(*self.tx.picture.size) if self.tx.picture else []
        if (profile := self.settings.profile) and profile.video and self.signal not in (None, profile.video.signal):
            found.append(
                f"The profile is for {profile.video.signal}, but the pictures are {self.signal}. "
                "It is not taken out of the picture or of lip sync."
            )
        return found

    @property
    def _fresh_s(self) -> float:
        return FRESH_S + max(self.tx.clock.round_trip_s, self.rx.clock.round_trip_s) / 2

    def _age_s(self, reading: Reading, now: float) -> float:
        """From the later of the two captures."""
        share = self.shares[reading.stream]
        lead_s = max(0.0, -reading.delay_s - (share.delay_ms / 1000 if share else 0.0))
        return max(0.0, now - (reading.at + reading.duration_s + lead_s))

    def _timing(self, now: float) -> Timing:
        return Timing(self.picture, self.sound, self._latest, self.faults(now))

    def _follow_lip_sync(self, findings: Findings, now: float) -> None:
        if self.picture and self.sound:
            before_s, self._clocks_apart_s = self._clocks_apart_s, self.rx.clock.offset - self.tx.clock.offset
            if abs(self._clocks_apart_s - before_s) > _CLOCK_STEP_S:  # Delays from before and after it do not pair.
                self._lip_sync.start_again()
            self._timing(now).feed(self._lip_sync, findings)
            profile = self.settings.profile
            own_late_ms = profile.sound_late_ms if profile and all(self.shares.values()) else None
            self._lip_sync.advance(findings, (own_late_ms or 0.0) / 1000, now)

    def _finished(self, findings: Findings) -> list[Reading]:
        """The readings, marked if they are not calibrated, and without the probes' own share."""
        finished: list[Reading] = []
        for stream, share in self.shares.items():
            if not (readings := findings.of(stream)):
                continue
            if stream is Stream.VIDEO and self.picture and not self.picture.is_calibrated:
                readings = [reading._replace(calibrated=False) for reading in readings]
            if share:
                corrections = self.corrections(stream)
                readings = [share.cleaned(reading, corrections) for reading in readings]
            self._latest[stream].add(readings)
            finished += readings
        return finished

    def _end_stale_followers(self, findings: Findings) -> list[Reading]:
        """A restart or a change of format makes a new track. Returns the last readings of the old one."""
        last_words = []
        for stream, follower in zip(STREAMS, (self.picture, self.sound), strict=True):
            if not follower or (follower.tx is self.tx.track(stream) and follower.rx is self.rx.track(stream)):
                continue
            run_together([follower.step(findings, final=True)])
            last_words += self._finished(findings)
            findings.readings = []
            self._latest[stream].clear()
            self._lip_sync.start_again()
            if stream is Stream.VIDEO:
                self._earlier_picture, self.picture = self.picture, None
            else:
                self.sound = None
        return last_words

    def _start_followers(self) -> None:
        tx, rx = self.tx, self.rx
        if not self.picture and tx.picture and rx.picture and not _is_about_to_tell_view(rx):
            self.signal = " to ".join(
                "{}x{}@{:.5g}".format(*track.size, float(track.rate)) for track in (tx.picture, rx.picture)
            )
            self.picture = PictureFollower(
                tx.picture, rx.picture, self._start(Stream.VIDEO), Turn(self._rota), self._earlier_picture, rx.held_view
            )
            self._earlier_picture = None
        if not self.sound and tx.sound and rx.sound:
            self.sound = SoundFollower(tx.sound, rx.sound, self._start(Stream.AUDIO), Turn(self._rota))

    def _start(self, stream: Stream) -> Settings:
        """For a new follower. The user pins the chain's corrections, and the probes' own come on top."""
        profile = self.settings.profile
        self.shares[stream] = share = profile.share(stream, self.signal) if profile else None
        return replace(self.settings, pins=share.added_to(self.settings.pins)) if share else self.settings


def _is_about_to_tell_view(peer: Peer) -> bool:
    """It has one from before this host started. Feedback would wipe that out."""
    is_new = peer.heard_at - peer.first_heard_at < _VIEW_TOLD_WITHIN_S
    return bool(is_new and peer.picture and peer.picture.form.revision and not peer.held_view)
