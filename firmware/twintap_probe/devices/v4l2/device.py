"""A V4L2 device, from opening it to its pictures."""

import errno
from collections.abc import Iterator
from contextlib import closing

from twintap_probe.capture import Picture
from twintap_probe.devices.clock import DeviceClock
from twintap_probe.devices.frames import PictureDevice
from twintap_probe.devices.settings import PictureSettings
from twintap_probe.devices.status import Condition, Trouble, trouble_of
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.analogue import AnalogueInput
from twintap_probe.devices.v4l2.edid import lanes_needed
from twintap_probe.devices.v4l2.hdmi import HdmiInput
from twintap_probe.devices.v4l2.port import Input, Port, Signal
from twintap_probe.devices.v4l2.stick import StickInput
from twintap_probe.devices.v4l2.stream import Stream

_WAIT_S = 0.1
_LOOK_INTERVAL_S = 0.25
_STALL_S = 2.0
_FIRST_FRAME_S = 5.0  # A USB stick is slow to start.


class VideoDevice(PictureDevice):
    def __init__(self, settings: PictureSettings, clock: DeviceClock) -> None:
        super().__init__(settings, clock)
        self._opened: tuple[Port, Input] | None = None

    def captures(self) -> Iterator[Picture]:
        """The bridge stays mute after any change until streaming starts anew, even if the same mode returns."""
        try:
            port, source = self._opened = self._opened or self._open()
            port.source_changed()  # What came before this look is old news.
            signal = source.lock()
            self._framer.start(signal.mode)
            with closing(Stream(port.video, signal.form)) as stream:
                _start(stream, port, signal)
                yield from self._pictures(stream, port, source)
        except OSError as error:
            self.close()
            raise trouble_of(error, error.filename or self._settings.device, "video") from error
        except Trouble as trouble:
            if trouble.condition is not Condition.NO_SIGNAL:  # Closing powers a decoder down, and it would never lock.
                self.close()
            raise

    def close(self) -> None:
        """An unplugged device keeps its number until every handle is closed."""
        opened, self._opened = self._opened, None
        if opened:
            opened[0].close()

    def _open(self) -> tuple[Port, Input]:
        port = Port(self._settings)
        if port.input_kind & api.IN_CAP_DV_TIMINGS:
            return port, HdmiInput(port)
        return port, AnalogueInput(port) if port.input_kind & api.IN_CAP_STD else StickInput(port)

    def _pictures(self, stream: Stream, port: Port, source: Input) -> Iterator[Picture]:
        clock, is_damaged = self._clock, False
        look_at, stalled_at = clock.now() + _LOOK_INTERVAL_S, clock.now() + _FIRST_FRAME_S
        while clock.is_running:
            now = clock.now()  # Before the read, so that a pause of the probe's own is not taken for a stall.
            frame = stream.read(_WAIT_S)
            changed = port.source_changed()
            if changed or now >= look_at:
                look_at = now + _LOOK_INTERVAL_S
                if not source.is_unchanged() or changed:
                    return
            if frame and frame.planes:
                if source.may_be_filler(frame.planes):
                    return
                stalled_at, is_damaged = clock.now() + _STALL_S, False
                yield from filter(
                    None, [self._framer.picture(frame.sequence, clock.of_stamp(frame.stamp), frame.planes)]
                )
            elif now < stalled_at:
                is_damaged |= frame is not None
            else:
                what = "only damaged frames" if is_damaged else "no frames"
                raise Trouble(Condition.STALLED, f"{port.path} gives {what}. Check its cable and its power.")


def _start(stream: Stream, port: Port, signal: Signal) -> None:
    try:
        stream.start()
    except OSError as error:
        mode = signal.mode
        needed = lanes_needed(mode.width, mode.height, mode.claimed_rate)
        if error.errno == errno.EINVAL and port.input_kind & api.IN_CAP_DV_TIMINGS and needed > 2:
            advice = (
                f"This mode needs {needed} lanes, and the driver has fewer. Add 4lane to the overlay, or set lanes = 2."
            )
        elif error.errno in (errno.EPIPE, errno.EINVAL) and port.pipeline:
            advice = (
                f"The driver finds a mismatch among {port.pipeline.describe_pads()}. Compare them with `media-ctl -p`."
            )
        elif error.errno == errno.ENOSPC:
            advice = "USB has no room for this mode. Give the stick a port of its own, or set a smaller size."
        elif error.errno == errno.ENOMEM:
            advice = "There is no memory for the frames. Add dtoverlay=cma,cma-128 to /boot/firmware/config.txt."
        else:
            raise
        raise Trouble(Condition.UNSUPPORTED_MODE, advice) from error
