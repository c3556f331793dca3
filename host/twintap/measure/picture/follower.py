"""One path's picture: its lock, its calibration and its faults, and the feedback that they need."""

from collections.abc import Hashable
from itertools import chain

import numpy as np

from twintap.measure.batch import Stage, Step
from twintap.measure.picture.area import Area, common_area
from twintap.measure.picture.blind import BlindWatch
from twintap.measure.picture.cadence import field_resampling
from twintap.measure.picture.calibration.calibrator import Calibrator, Lock
from twintap.measure.picture.calibration.placement import FIGURES
from twintap.measure.picture.faults import FaultWatch
from twintap.measure.picture.finder import Finder
from twintap.measure.picture.guess import Guesser
from twintap.measure.picture.lock import PictureLock
from twintap.measure.picture.matrix import CONVERSIONS, conversion
from twintap.measure.picture.pairing import Pairing, Weave
from twintap.measure.picture.track import PictureTrack
from twintap.measure.results import Correction, Findings, Stream
from twintap.measure.settings import Settings
from twintap.measure.turns import Turn
from twintap_probe.core.limits import PACKET_INTERVAL_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.picture import View

_SLIP_HELD_S = 1.5  # A freeze that began with it shows by then.
_UNCALIBRATED_SLIP_HELD_S = 12.0
_NOTICED_WITHIN_S = 2.5  # How long a change of placement takes to show in the error.


class PictureFollower:
    CORRECTIONS = ("calibrated", *FIGURES, "cadence", "matrix", "tx_size", "rx_size", "region")

    def __init__(
        self,
        tx: PictureTrack,
        rx: PictureTrack,
        settings: Settings,
        turn: Turn,
        earlier: "PictureFollower | None",
        held: View | None = None,
    ) -> None:
        """A restart does not move the picture. It starts as the `earlier` follower had it, or as Rx `held` it."""
        self.tx = tx
        self.rx = rx
        self.turn = turn
        self._settings = settings
        self._pairing = Pairing(tx, rx, may_weave="cadence" not in settings.pins)
        self._faults = FaultWatch(self._pairing)
        guesser = Guesser(self._pairing, turn)
        self._blind = BlindWatch(self._pairing, self._faults, guesser, turn)
        self._finder = Finder(self._pairing, guesser, turn)
        self._lock = PictureLock(self._pairing, self._finder, self._faults)
        self._calibrator: Calibrator = Calibrator(
            self._pairing, guesser, turn, settings, earlier._calibrator if earlier else None, held
        )
        self._scored_since: float | None = None
        self.area: Area  # The most that this Rx can score.
        self._asked_area: Area
        self._matrix: str
        self._place()

    @property
    def is_locked(self) -> bool:
        return self._lock.is_locked

    @property
    def delay_sure(self) -> bool:
        return self._lock.delay_sure

    @property
    def is_calibrated(self) -> bool:
        return self._calibrator.is_confirmed

    @property
    def shows_whole_frames(self) -> bool:
        return self._pairing.weave is Weave.FRAMES

    @property
    def trouble(self) -> Hashable:
        """None once the lock has settled. Otherwise it changes whenever a search may newly succeed."""
        lock = self._lock
        if lock.lag is not None and lock.verdict is None:
            return "young" if lock.is_young else None
        return lock.lag is None, lock.verdict, self._faults.is_blank, self._placement

    def awaited(self) -> tuple[list[int], list[int]] | None:
        """During a survey, the ticks of Tx and of Rx whose profiles are wanted."""
        return self._calibrator.surveyor.awaited() if self._calibrator.is_surveying else None

    def corrections(self) -> dict[str, Correction]:
        return {
            "calibrated": self._calibrator.is_confirmed,
            **self._placement.figures(),
            "cadence": self._pairing.cadence,
            "matrix": self._matrix,
            "tx_size": "{}x{}".format(*self.tx.size),
            "rx_size": "{}x{}".format(*self.rx.size),
            "region": str(self._asked_area),
        }

    def doubt(self) -> str | None:
        """Why there is no reading, if searching cannot be expected to give one."""
        if not self.area.is_usable:
            return "the pinned corrections leave no part of the picture to compare"
        if self.rx.form.revision != self.rx.requests.revision and self.tx.size != self.rx.size:
            return "the pictures differ in size, {}x{} and {}x{}, and Rx takes no feedback".format(
                *self.tx.size, *self.rx.size
            )
        if self.rx.form.revision != self.rx.requests.revision and CONVERSIONS[self._matrix]:
            return "the pictures' luma is by different matrices, and Rx takes no feedback"
        if doubt := self._lock.doubt():
            return doubt
        for end, track in (("Tx", self.tx), ("Rx", self.rx)):
            if track.is_still():
                return f"the picture at {end} does not move"
        return None

    def step(self, findings: Findings, final: bool) -> Step:
        if not self.area.is_usable:
            return
        lock, calibrator = self._lock, self._calibrator
        if self._matrix != self._wanted_matrix():
            self._place()
            lock.unlock()
        yield from lock.step(findings, final)
        if not lock.is_locked:
            self._faults.coast(findings, final)
            self._blind.advance(self._finder.likeliest, calibrator.related_at, findings, final)
        else:
            self._blind.clear()
            if final:
                self._faults.flush(findings)
        if self._scored_since is None:
            self._scored_since = next((it.at for it in findings.readings if it.stream is Stream.VIDEO), None)
        if not final:
            yield Stage.CALIBRATE
            self._calibrate(findings)
        if lock.slips.found:
            self._release_slips(findings, final)

    def feedback(self) -> list[Message]:
        if (wanted := self.tx.requests.area) != self._asked_area:
            self._follow_area(wanted)
        awaited = self.awaited()
        return self.rx.requests.messages(self.rx.form.revision, awaited[1] if awaited else None)

    def _follow_area(self, wanted: Area) -> None:
        """Rx takes up a new area when it reaches the frame at which Tx did."""
        areas = [wanted]
        if (lag := self._lock.lag) is not None:
            coming = self._pairing.tx_ticks(np.array(self.rx.newest + self.rx.frames(PACKET_INTERVAL_S / 2)), lag)
            areas[:0] = filter(None, [self.tx.area_at(int(coming))])
        area = next((area for area in areas if area.is_within(self.area)), self.area)
        if area != self._asked_area and area.is_usable:
            self._asked_area = area
            self.rx.requests.want(self._view(area))

    def _place(self) -> None:
        self._placement, self._matrix = self._calibrator.placement, self._wanted_matrix()
        self.area = self._asked_area = self._placement.area(self._settings.masks)
        if self.area.is_usable:
            self.rx.start_again(self._view(self.area))

    def _view(self, area: Area) -> View:
        view = self._placement.view(area, field_resampling(self._pairing))
        view.conversion = CONVERSIONS[self._matrix]
        return view

    def _wanted_matrix(self) -> str:
        return str(self._settings.pins.get("matrix") or conversion(self.tx.form, self.rx.form))

    def _calibrate(self, findings: Findings) -> None:
        calibrator, now, faults = self._calibrator, max(self.tx.newest_at, self.rx.newest_at), self._faults
        lately = self.rx.newest_at - _NOTICED_WITHIN_S
        if faults.freeze.goes_on(lately) or faults.black.goes_on(lately):
            return
        lag, error, likeliest = self._lock.lag, self._lock.latest_error, self._finder.likeliest
        calibrator.advance(now, None if lag is None or error is None else Lock(lag, error), likeliest)
        if calibrator.placement != self._placement:
            self._place()
            self._lock.unlock()
            self._lock.slips.found.clear()
            if self._scored_since is not None:
                findings.withdraw(Stream.VIDEO, max(self._scored_since, calibrator.doubted_since - _NOTICED_WITHIN_S))

    def _release_slips(self, findings: Findings, final: bool) -> None:
        """A slip waits until it is known to be neither part of another fault nor the work of a wrong placement."""
        is_unchecked = self.rx.form.is_profiled and not self._calibrator.is_confirmed
        held_s = _UNCALIBRATED_SLIP_HELD_S if is_unchecked else _SLIP_HELD_S
        watched = self.rx.time_of(self._faults.watched_until)
        for slip in list(self._lock.slips.found.values()):
            if final or slip.at + held_s < watched:
                del self._lock.slips.found[slip.at]
                if not self._faults.explains(slip.at, slip.at + slip.duration_s):
                    findings.events.append(slip)


def source_feedback(followers: list[PictureFollower]) -> list[Message]:
    """For the Tx that these followers share. It is only ever cropped and masked, alike for all its receivers."""
    if not followers:
        return []
    tx = followers[-1].tx
    areas = [area for area in {follower.area for follower in followers if follower.tx is tx} if area.is_usable]
    if areas and (area := common_area(areas)).is_usable and area != tx.requests.area:
        tx.requests.want(area.view(tx.size))
    surveys = [awaited[0] for follower in followers if (awaited := follower.awaited())]
    return tx.requests.messages(tx.form.revision, chain(*surveys) if surveys else None)
