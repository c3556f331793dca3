"""An input with digital timings: the TC358743 bridge, or any other that follows the same calls."""

import ctypes
import errno
from contextlib import closing, suppress

from twintap_probe.capture import Matrix
from twintap_probe.devices import kernel
from twintap_probe.devices.frames import Planes
from twintap_probe.devices.status import Condition, Trouble
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.edid import BLOCK_BYTES, edid_for, lanes_needed
from twintap_probe.devices.v4l2.graph import find_pipelines
from twintap_probe.devices.v4l2.port import NOT_OFFERED, Port, Signal, signal_of

SOUND_RATE, SOUND_PRESENT = 0x00981980, 0x00981981  # Controls that only the TC358743 has.
POWER_PRESENT = 0x00A00964


class HdmiInput:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._is_bridge = _control(port.chip, SOUND_RATE) is not None
        self._locked = (0, 0, 0.0)

    def lock(self) -> Signal:
        self._offer_modes()
        timings = self._query()
        width, height, rate = self._locked = _mode(timings)
        lanes, needed = self._port.settings.lanes, lanes_needed(width, height, rate)
        if self._is_bridge and needed > lanes:
            raise Trouble(
                Condition.UNSUPPORTED_MODE,
                f"{width}x{height}p{rate:.4g} needs {needed} lanes, and the bridge has {lanes}. Set the source to "
                "1080p50 or less, or wire four lanes and set lanes = 4.",
            )
        self._port.chip.call(api.S_DV_TIMINGS, timings)
        field = api.FIELD_INTERLACED if timings.interlaced else api.FIELD_NONE
        form = self._port.set_uncompressed(width, height, field)
        return signal_of(form, rate, Matrix.CHIP_BT601 if self._is_bridge else Matrix.UNKNOWN)

    def is_unchanged(self) -> bool:
        """The bridge's own event can come a second late."""
        width, height, rate = _mode(self._query())
        return (width, height) == self._locked[:2] and abs(rate - self._locked[2]) < 1.5

    def may_be_filler(self, planes: Planes) -> bool:
        return False

    def _offer_modes(self) -> None:
        """Each write unplugs the source for a moment, and can leave its picture scrambled. So write only a change."""
        ours = edid_for(self._port.settings.lanes)
        buffer = ctypes.create_string_buffer(len(ours))
        edid = api.Edid(blocks=len(ours) // BLOCK_BYTES, edid=ctypes.addressof(buffer))
        with suppress(OSError):  # ENODATA, after each boot.
            self._port.chip.call(api.G_EDID, api.Edid.from_buffer_copy(edid))
        if buffer.raw == ours or (any(buffer.raw) and not self._is_bridge):
            return
        buffer.raw = ours
        try:
            self._port.chip.call(api.S_EDID, edid)
        except OSError as error:
            if self._is_bridge or error.errno not in NOT_OFFERED:
                raise

    def _query(self) -> api.Timings:
        try:
            return self._port.chip.call(api.QUERY_DV_TIMINGS)
        except OSError as error:
            if error.errno == errno.ERANGE:
                advice = "The HDMI signal is interlaced, or beyond 1920x1200. Set the source to a progressive mode."
                raise Trouble(Condition.UNSUPPORTED_MODE, advice) from error
            if error.errno == errno.ENOLCK:
                advice = "The HDMI signal is unsteady. Try a shorter cable, and turn HDCP off at the source."
            elif error.errno != errno.ENOLINK:
                raise
            elif _control(self._port.chip, POWER_PRESENT):
                advice = "An HDMI source is plugged in, but sends no picture. Wake it, and turn its output on."
            else:
                advice = "Nothing is plugged into the HDMI input, or the source is off."
            raise Trouble(Condition.NO_SIGNAL, advice) from error


def bridge_sound_node() -> kernel.Node:
    """The node that has the bridge's controls, for `bridge_sound_rate`."""
    for pipeline in find_pipelines():
        if pipeline.is_hdmi:
            with closing(kernel.open_node(pipeline.video_path)) as video:
                is_apart = video.call(api.QUERYCAP).device_caps & api.CAP_IO_MC
            return kernel.open_node(pipeline.chip_path if is_apart else pipeline.video_path)
    raise Trouble(Condition.DEVICE_GONE, "There is no HDMI bridge to take sound from. Name a sound card instead.")


def bridge_sound_rate(node: kernel.Node) -> int:
    """Nothing on the way resamples, so the sound card has this rate whatever it says."""
    if _control(node, SOUND_PRESENT) and (rate := _control(node, SOUND_RATE)):
        return rate
    raise Trouble(Condition.NO_SIGNAL, "The HDMI signal carries no sound. Set the source to send stereo PCM.")


def _control(node: kernel.Node, control: int) -> int | None:
    try:
        return node.call(api.G_CTRL, id=control).value
    except OSError as error:
        if error.errno not in NOT_OFFERED:
            raise
        return None


def _mode(timings: api.Timings) -> tuple[int, int, float]:
    """Width, height and frames a second."""
    across = timings.width + timings.hfrontporch + timings.hsync + timings.hbackporch
    down = timings.height + timings.vfrontporch + timings.vsync + timings.vbackporch
    if timings.interlaced:
        down += timings.il_vfrontporch + timings.il_vsync + timings.il_vbackporch
    return timings.width, timings.height, timings.pixelclock / max(across * down, 1)
