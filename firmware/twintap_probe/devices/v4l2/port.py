"""An open capture device, and what all its kinds of input have in common."""

import errno
import os
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple, Protocol

from twintap_probe.capture import Matrix, Scan
from twintap_probe.devices import kernel
from twintap_probe.devices.frames import Mode, Planes
from twintap_probe.devices.settings import BRIDGE, PictureSettings
from twintap_probe.devices.status import Condition, Trouble
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.graph import Pipeline, find_pipelines

CAPTURE = api.BUF_TYPE_VIDEO_CAPTURE
UNCOMPRESSED = (api.PIX_FMT_UYVY, api.PIX_FMT_YUYV)
NOT_OFFERED = (errno.ENOTTY, errno.EINVAL, errno.ENODATA)  # How drivers say that they lack a call.


class Signal(NamedTuple):
    form: api.Format
    mode: Mode


class Input(Protocol):
    def lock(self) -> Signal:
        """Set the device up for the signal that is there, or raise `Trouble`."""

    def is_unchanged(self) -> bool:
        """Asked now and then while streaming. Raises `Trouble` if the signal is gone."""

    def may_be_filler(self, planes: Planes) -> bool:
        """Whether the device may have painted this picture itself, so that `lock` should look again."""


class Port:
    """On a Pi 5 the chip has a node of its own, at the head of a `pipeline`. Elsewhere `chip` is the video node."""

    def __init__(self, settings: PictureSettings) -> None:
        self.settings = settings
        self.path = bridge().video_path if settings.device == BRIDGE else settings.device
        with ExitStack() as nodes:
            self.video = self.chip = nodes.enter_context(closing(kernel.open_node(self.path)))
            self.video.claim()
            self.pipeline = self._pipeline() if self._capabilities() & api.CAP_IO_MC else None
            if self.pipeline:
                self.chip = nodes.enter_context(closing(kernel.open_node(self.pipeline.chip_path)))
                self.input_kind = api.IN_CAP_DV_TIMINGS if self.pipeline.is_hdmi else api.IN_CAP_STD
            else:
                self.input_kind = self._select_input()
            with suppress(OSError):  # Without events, a change shows at the next look.
                self.chip.call(api.SUBSCRIBE_EVENT, type=api.EVENT_SOURCE_CHANGE, id=settings.input)
            self.close = nodes.pop_all().close

    def source_changed(self) -> bool:
        """Since this was last asked."""
        changed = False
        with suppress(OSError):  # ENOENT ends the events.
            while True:
                self.chip.call(api.DQEVENT)
                changed = True
        return changed

    def set_format(self, width: int, height: int, encoding: int, field: int) -> api.Format:
        """The driver changes whatever it dislikes."""
        return self.video.call(api.S_FMT, type=CAPTURE, width=width, height=height, pixelformat=encoding, field=field)

    def set_uncompressed(self, width: int, height: int, field: int) -> api.Format:
        """The bridge's default, RGB, has red and blue swapped and takes more lanes."""
        if self.pipeline:
            self.pipeline.connect(width, height)
        form = self.set_format(width, height, api.PIX_FMT_UYVY, api.FIELD_NONE if self.pipeline else field)
        if form.pixelformat not in UNCOMPRESSED:
            form = self.set_format(width, height, api.PIX_FMT_YUYV, field)
        if form.pixelformat not in UNCOMPRESSED:
            advice = f"{self.path} gives {name_of(form.pixelformat)}, not UYVY or YUYV. Use another device or driver."
            raise Trouble(Condition.UNSUPPORTED_MODE, advice)
        return form

    def _capabilities(self) -> int:
        try:
            capabilities = self.video.call(api.QUERYCAP).device_caps
        except OSError as error:
            if error.errno not in NOT_OFFERED:
                raise
            capabilities = 0
        if not can_capture(capabilities):
            advice = f"{self.path} does not capture video. `twintap-probe doctor` lists the devices that do."
            raise Trouble(Condition.DEVICE_UNUSABLE, advice)
        return capabilities

    def _pipeline(self) -> Pipeline:
        for pipeline in find_pipelines():
            if pipeline.video_path == os.path.realpath(self.path):
                return pipeline
        advice = f'No HDMI or analogue chip feeds {self.path}. Set the device to "bridge", or to "camera" for a sensor.'
        raise Trouble(Condition.DEVICE_UNUSABLE, advice)

    def _select_input(self) -> int:
        index = self.settings.input
        try:
            kind = self.video.call(api.ENUMINPUT, index=index).capabilities
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise Trouble(Condition.DEVICE_UNUSABLE, f"{self.path} has no input {index}. They count from 0.") from error
        self.video.call(api.S_INPUT, value=index)
        return kind


def bridge() -> Pipeline:
    if pipelines := find_pipelines():
        return pipelines[0]
    raise Trouble(
        Condition.DEVICE_GONE,
        "No HDMI or analogue chip is on a camera connector. Check its cable with the power off, and its dtoverlay "
        "line in /boot/firmware/config.txt.",
    )


def can_capture(capabilities: int) -> bool:
    return bool(capabilities & api.CAP_VIDEO_CAPTURE and capabilities & api.CAP_STREAMING)


def name_of(encoding: int) -> str:
    return encoding.to_bytes(4, "little").decode("ascii", "replace").strip()


def signal_of(
    form: api.Format, rate: float, matrix: Matrix = Matrix.UNKNOWN, usual_scan: Scan = Scan.TOP_FIRST
) -> Signal:
    scans = {
        0: Scan.PROGRESSIVE,  # Some drivers leave the field unset.
        api.FIELD_NONE: Scan.PROGRESSIVE,
        api.FIELD_INTERLACED: usual_scan,
        api.FIELD_INTERLACED_TB: Scan.TOP_FIRST,
        api.FIELD_INTERLACED_BT: Scan.BOTTOM_FIRST,
    }
    if form.field not in scans:
        advice = (
            "The device gives single fields, not frames. Send it a progressive signal, or use one that de-interlaces."
        )
        raise Trouble(Condition.UNSUPPORTED_MODE, advice)
    return Signal(form, Mode(form.width, form.height, rate, name_of(form.pixelformat), scans[form.field], matrix))
