"""What a probe says of itself, in words."""

from contextlib import suppress

from twintap.measure.results import Stream
from twintap_probe.core.messages.link import OVERLOADED, Health
from twintap_probe.devices.status import Condition

_TROUBLES = {
    Condition.STARTING: "is starting to capture",
    Condition.NO_SIGNAL: "has no signal",
    Condition.UNSUPPORTED_MODE: "has a signal in a mode that it cannot capture",
    Condition.DEVICE_GONE: "has lost its capture device",
    Condition.DEVICE_UNUSABLE: "cannot use its capture device",
    Condition.STALLED: "has a capture device that has stalled",
    Condition.NO_AUDIO_CLOCK: "has no audio clock",
    Condition.RATE_MISMATCH: "gets sound at another rate than its device states",
}


def capture_of(health: Health, stream: Stream) -> tuple[Condition | None, int, int]:
    """The condition, which is None if only a later release knows it, and how much was lost and shed."""
    code, lost, shed = health.picture if stream is Stream.VIDEO else health.sound
    with suppress(ValueError):
        return Condition(code), lost, shed
    return None, lost, shed


def trouble_of(health: Health, stream: Stream) -> str | None:
    """Why the probe sends no features of this stream, to follow its name."""
    condition, _, _ = capture_of(health, stream)
    if condition is Condition.OK:
        return "is overloaded" if health.flags & OVERLOADED else None
    return _TROUBLES[condition] if condition else "cannot capture"
