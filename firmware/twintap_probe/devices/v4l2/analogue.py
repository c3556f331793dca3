"""An input with a television standard: an ADV728x decoder, or a USB grabber."""

import numpy as np

from twintap_probe.capture import Matrix, Scan
from twintap_probe.devices.frames import Planes
from twintap_probe.devices.status import Condition, Trouble
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.port import CAPTURE, NOT_OFFERED, Port, Signal, signal_of

_UNLOCKED = api.IN_ST_NO_POWER | api.IN_ST_NO_SIGNAL | api.IN_ST_NO_H_LOCK
_BLUE = 160  # Of Cb.
_NO_SIGNAL = (
    "No NTSC or PAL signal is on the input. Check the cable. On an ADV728x, the module parameter adv7180.dbg_input "
    "picks the pin."
)


class AnalogueInput:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._was_blue = False

    def lock(self) -> Signal:
        port, standard = self._port, self._standard()
        is_525, is_625 = bool(standard & api.STD_525_60), bool(standard & api.STD_625_50)
        if is_525 == is_625:
            raise Trouble(Condition.NO_SIGNAL, _NO_SIGNAL)
        port.chip.call(api.S_STD, value=standard)
        self.is_unchanged()
        if port.pipeline:
            width, height = _size(port.chip.call(api.SUBDEV_G_FMT, which=api.SUBDEV_FORMAT_ACTIVE))
        else:
            width, height = _size(port.video.call(api.G_FMT, type=CAPTURE))
        form = port.set_uncompressed(width, height, api.FIELD_INTERLACED)
        rate = 30000 / 1001 if is_525 else 25.0
        if form.field == api.FIELD_NONE:  # The ADV728x makes a whole frame of each field.
            rate *= 2
        return signal_of(form, rate, Matrix.CHIP_BT601, Scan.BOTTOM_FIRST if is_525 else Scan.TOP_FIRST)

    def is_unchanged(self) -> bool:
        """The decoder has no interrupt, so it sends no event. A change of standard shows as a loss of lock."""
        port = self._port
        if not port.pipeline and port.video.call(api.ENUMINPUT, index=port.settings.input).status & _UNLOCKED:
            raise Trouble(Condition.NO_SIGNAL, _NO_SIGNAL)
        return True

    def may_be_filler(self, planes: Planes) -> bool:
        """With no signal the chip paints a blue free of all noise, and not every driver passes its status on."""
        samples = planes.luma[len(planes.luma) // 8 :: 31, ::37]
        is_blue = bool(planes.cb[len(planes.cb) // 2, 0] > _BLUE and np.ptp(samples) == 0)
        turned_blue, self._was_blue = is_blue and not self._was_blue, is_blue
        return turned_blue

    def _standard(self) -> int:
        try:
            return self._port.chip.call(api.QUERYSTD).value
        except OSError as error:
            if error.errno not in NOT_OFFERED:
                raise
            return self._port.chip.call(api.G_STD).value  # A simple grabber must be told, with v4l2-ctl.


def _size(form: api.Format | api.PadFormat) -> tuple[int, int]:
    return form.width, form.height
