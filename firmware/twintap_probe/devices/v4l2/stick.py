"""An input that says nothing of its signal: a USB capture stick or a webcam."""

from twintap_probe.devices.frames import Planes
from twintap_probe.devices.status import Condition, Trouble
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.port import CAPTURE, NOT_OFFERED, Port, Signal, signal_of

_BEST_FIRST = (api.PIX_FMT_YUYV, api.PIX_FMT_UYVY, api.PIX_FMT_MJPEG)
_FASTEST, _SLOWEST_USEFUL = 60.0, 23.9


class StickInput:
    def __init__(self, port: Port) -> None:
        self._port = port

    def lock(self) -> Signal:
        """MJPEG adds artefacts of its own, so it is taken only where USB is too slow for anything else."""
        settings, present = self._port.settings, self._port.video.call(api.G_FMT, type=CAPTURE)
        size = (settings.width or present.width, settings.height or present.height)
        offers = []
        for encoding in _BEST_FIRST:
            form = self._port.set_format(*size, encoding, api.FIELD_NONE)
            if form.pixelformat != encoding:
                continue
            rate = self._set_rate(settings.rate or _FASTEST)
            is_fast = abs(rate / settings.rate - 1) < 0.01 if settings.rate else rate >= _SLOWEST_USEFUL
            if is_fast and (form.width, form.height) == size:
                return signal_of(form, rate)
            offers.append(signal_of(form, rate).mode)
        nearest = " or ".join(f"{it.width}x{it.height} at {it.claimed_rate:.4g} in {it.encoding}" for it in offers)
        raise Trouble(
            Condition.UNSUPPORTED_MODE,
            f"{self._port.path} cannot give {size[0]}x{size[1]} at {settings.rate or 'a full frame rate'}. "
            + (
                f"The nearest is {nearest}. Set width, height and rate." if offers else "It has no YUYV, UYVY or MJPEG."
            ),
        )

    def is_unchanged(self) -> bool:
        return True

    def may_be_filler(self, planes: Planes) -> bool:
        """A stick's own picture for no signal cannot be told from a programme."""
        return False

    def _set_rate(self, rate: float) -> float:
        try:
            granted = self._port.video.call(api.S_PARM, type=CAPTURE, numerator=1000, denominator=round(1000 * rate))
        except OSError as error:
            if error.errno not in NOT_OFFERED:
                raise
            return rate
        return granted.denominator / granted.numerator if granted.numerator and granted.denominator else rate
