"""The note at the head of an alarm's recording. It has what the monitor knew, and the features do not tell."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from twintap.alarms.alarm import LAST_MS
from twintap.measure.path import Path
from twintap.measure.peer import Peer
from twintap.measure.picture.calibration.placement import FIGURES
from twintap.measure.profile import Profile
from twintap.measure.results import Correction, Stream
from twintap.measure.settings import MAX_MASKS, PINNABLE, Pinnable, Rectangle, Settings
from twintap_probe.core import PeerError
from twintap_probe.core.fields import Reader
from twintap_probe.core.limits import MAX_PACKET_BYTES, MAX_WIDTH
from twintap_probe.core.messages.picture import View

MARK = b"#"  # It starts each piece of the note, and no packet.

End = Literal["tx", "rx"]
ENDS: tuple[End, End] = ("tx", "rx")


def _view_of(text: str) -> View:
    try:
        return View.unpack(Reader(bytes.fromhex(text)))
    except PeerError as error:
        raise ValueError(str(error)) from error


PackedView = Annotated[str, AfterValidator(lambda text: _view_of(text).pack().hex())]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Terms(_Part):
    """How a path was being measured."""

    pins: dict[str, Correction]  # The user's, and the picture's corrections if they had been confirmed.
    masks: Annotated[tuple[Rectangle, ...], Field(max_length=MAX_MASKS)]
    profile: Profile | None
    views: dict[End, list[PackedView]]  # Those under which frames counted. The last is the one that was wanted.
    equaliser: tuple[float, float] | None  # The weights that undid the chain's high-pass.
    equaliser_revisions: list[int]  # Those under which segments counted.

    @staticmethod
    def of(path: Path) -> "Terms":
        pins, corrections = dict(path.settings.pins), path.corrections(Stream.VIDEO)
        if corrections["calibrated"]:
            pins |= {name: corrections[name] for name in FIGURES}
        high_pass = path.sound.high_pass if path.sound else None
        if high_pass and high_pass.corner_hz is not None:
            pins["high_pass_hz"] = high_pass.corner_hz
        return Terms.model_construct(
            pins=pins,
            masks=path.settings.masks,
            profile=path.settings.profile,
            views={"tx": _views_of(path.tx), "rx": _views_of(path.rx)},
            equaliser=high_pass.weights if high_pass and "high_pass_hz" in pins else None,
            equaliser_revisions=sorted(high_pass.valid) if high_pass else [],
        )

    @model_validator(mode="after")
    def _check(self) -> "Terms":
        """Only what is read from a file comes here."""
        share = self.profile and self.profile.video
        if (
            not all(name in PINNABLE and _may_be(PINNABLE[name], value) for name, value in self.pins.items())
            or not all(0 <= side <= MAX_WIDTH for mask in self.masks for side in mask)
            or (share and not all(0.1 < factor < 10 for factor in (share.scale_x, share.scale_y, share.gain)))
        ):
            raise ValueError("no monitor measures on these terms")
        return self

    def followed_by(self, later: "Terms") -> "Terms":
        """The earlier stand, since a fault may upset a calibration. Later views count if they are of the same one."""
        figures, later_figures = ([terms.pins.get(name) for name in FIGURES] for terms in (self, later))
        if figures != later_figures and None in figures:
            return later
        views = dict(self.views)
        for end in ENDS if figures == later_figures else ENDS[:1]:
            views[end] = [view for view in later.views[end] if view not in views[end]] + views[end]
        revisions = sorted({*self.equaliser_revisions, *later.equaliser_revisions})
        return self.model_copy(update={"views": views, "equaliser_revisions": revisions})

    def settings(self, asked: Settings) -> Settings:
        """With what the user asks of this replay on top."""
        return replace(asked, pins=self.pins | dict(asked.pins), masks=self.masks, profile=self.profile)

    def impose(self, path: Path) -> None:
        """Before each packet, since the path starts afresh whenever it likes, and then forgets them."""
        sent, seen = self._unpacked
        path.rx.held_view = seen[-1] if seen else None
        for track, views in ((path.tx.picture, sent), (path.rx.picture, seen)):
            for view in views:
                if track and view.size == track.size and math.isnan(track.requests.area_key(view.revision())):
                    track.requests.want(view)
        if path.sound and self.equaliser:
            path.sound.high_pass.weights, path.sound.high_pass.valid = self.equaliser, set(self.equaliser_revisions)

    @cached_property
    def _unpacked(self) -> list[list[View]]:
        return [[_view_of(text) for text in self.views.get(end, [])] for end in ENDS]


class Note(_Part):
    format: Literal[1] = 1
    alarm: str
    end: End
    start_ms: Annotated[int, Field(ge=0, lt=LAST_MS)]  # The Unix time from which both ends' recordings count.
    zeros_s: dict[int, Annotated[float, Field(gt=-1e9, lt=1e9)]]  # For each run of the probe, when its clock read 0.
    terms: Terms

    def pieces(self) -> list[bytes]:
        text, size = self.model_dump_json(warnings=False).encode(), MAX_PACKET_BYTES - len(MARK)
        return [MARK + text[start : start + size] for start in range(0, len(text), size)]

    @staticmethod
    def of(pieces: Iterable[bytes]) -> "Note":
        """Raises ValidationError."""
        return Note.model_validate_json(b"".join(piece.removeprefix(MARK) for piece in pieces))


def _views_of(peer: Peer) -> list[str]:
    if (track := peer.picture) is None:
        return []
    requests = track.requests
    return [view.pack().hex() for it, view in requests.views.items() if not math.isnan(requests.area_key(it))]


def _may_be(pinnable: Pinnable, value: Correction) -> bool:
    """Calibration may find what the user could not pin, so numbers have room beyond the limits."""
    if isinstance(pinnable.neutral, float):
        least = pinnable.lowest / 10 if pinnable.lowest > 0 else pinnable.lowest * 10
        return isinstance(value, float) and least <= value <= pinnable.highest * 10
    return (
        isinstance(value, bool) if isinstance(pinnable.neutral, bool) else value in (pinnable.neutral, *pinnable.words)
    )
