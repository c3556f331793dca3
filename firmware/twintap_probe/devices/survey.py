"""For the doctor: which devices there are, and what the chosen ones give."""

import math
import re
from contextlib import closing, suppress
from dataclasses import dataclass
from os.path import realpath
from pathlib import Path

import numpy as np

from twintap_probe.capture import Capture, Picture
from twintap_probe.devices import kernel
from twintap_probe.devices.settings import BRIDGE, CAMERA, PictureSettings, SoundSettings
from twintap_probe.devices.source import DeviceSource
from twintap_probe.devices.status import Condition, StreamStatus, Trouble, library, trouble_of
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.graph import Pipeline, find_pipelines
from twintap_probe.devices.v4l2.port import can_capture
from twintap_probe.picture.statistics import sample_grid

_SOUND_CARDS = Path("/proc/asound")
_INNER_DRIVERS = re.compile(rb"bcm2835-(isp|codec)|pispbe|rp1-cfe|unicam")  # Reached as "bridge" or "camera".
_STARTING_S = 6.0
_SILENCE_DBFS = -70


@dataclass(frozen=True)
class Device:
    stream: str  # "picture" or "sound".
    setting: str  # What to give as `device`.
    description: str


@dataclass(frozen=True)
class Finding:
    stream: str
    status: StreamStatus
    levels: str
    advice: str  # What to mend, if anything.


def list_devices() -> list[Device]:
    pipelines: list[Pipeline] = []
    with suppress(OSError):  # The video nodes will say why.
        pipelines = find_pipelines()
    bridges = [
        Device("picture", it.video_path if place else BRIDGE, f"{'HDMI' if it.is_hdmi else 'analogue'}, {it.chip}")
        for place, it in enumerate(pipelines)
    ]
    return [*bridges, *_video_nodes(), *_cameras(), *_sound_cards(any(it.is_hdmi for it in pipelines))]


def examine(picture: PictureSettings | None, sound: SoundSettings | None, seconds: float = 3.0) -> list[Finding]:
    """Captures for so long, or for longer while a device is still starting."""
    levels = _Levels()
    with DeviceSource(picture, sound) as source:
        while source.now() < seconds + _STARTING_S * _is_starting(source):
            levels.add(source.take(0.1))
        statuses = source.picture_status, source.sound_status
    findings = []
    for stream, status, judge in zip(("picture", "sound"), statuses, (levels.picture, levels.sound), strict=True):
        if status and status.condition is Condition.OK:
            text, advice = judge()
            if status.lost + status.shed > status.captured / 50:
                advice = f"{advice} Captures are being lost. Check the cable, the power and the load.".strip()
            findings.append(Finding(stream, status, text, advice))
        elif status:
            findings.append(Finding(stream, status, "", status.advice or "It did not start in time. Try again."))
    return findings


class _Levels:
    def __init__(self) -> None:
        self._darkest, self._brightest = 255, 0
        self._peaks = np.zeros(2, int)

    def add(self, capture: Capture | None) -> None:
        if isinstance(capture, Picture):
            grid = sample_grid(capture.luma)
            self._darkest, self._brightest = min(self._darkest, int(grid.min())), max(self._brightest, int(grid.max()))
        elif capture:
            self._peaks = np.maximum(self._peaks, np.abs(capture.samples.astype(int)).max(axis=0))

    def picture(self) -> tuple[str, str]:
        is_flat = self._brightest - self._darkest < 8
        advice = "The picture is blank. Check that the source is playing." if is_flat else ""
        return f"luma {self._darkest} to {self._brightest}", advice

    def sound(self) -> tuple[str, str]:
        left, right = (20 * math.log10(max(peak, 1) / 32768) for peak in self._peaks)
        advice = ""
        if self._peaks.max() >= 32767:
            advice = "The sound clips. Lower the level, or pad the input."
        elif max(left, right) < _SILENCE_DBFS:
            advice = "The sound is silent. Check the source, the data wire, and the card's input in alsamixer."
        elif min(left, right) < _SILENCE_DBFS:
            advice = f"The {'left' if left < right else 'right'} channel is silent. Check its wire."
        return f"peak {left:.0f} dBFS left, {right:.0f} dBFS right", advice


def _is_starting(source: DeviceSource) -> bool:
    return any(it and it.condition is Condition.STARTING for it in (source.picture_status, source.sound_status))


def _video_nodes() -> list[Device]:
    """Each goes by the name of its socket if it has one, since node numbers change."""
    steady_names = {realpath(link): link for link in kernel.find_nodes("v4l/by-path/*")}
    devices = []
    for path in kernel.find_nodes("video*"):
        try:
            with closing(kernel.open_node(path)) as node:
                about = node.call(api.QUERYCAP)
                if not can_capture(about.device_caps) or _INNER_DRIVERS.match(about.driver):
                    continue
                description = about.card.decode(errors="replace") + _inputs(node)
        except OSError as error:
            description = str(trouble_of(error, path, "video"))
        devices.append(Device("picture", steady_names.get(path, path), description))
    return devices


def _inputs(node: kernel.Node) -> str:
    names: list[str] = []
    with suppress(OSError):  # EINVAL ends the list.
        while True:
            names.append(node.call(api.ENUMINPUT, index=len(names)).name.decode(errors="replace"))
    return "".join(f", input {index} is {name}" for index, name in enumerate(names) if len(names) > 1)


def _cameras() -> list[Device]:
    try:
        cameras = library("picamera2", "python3-picamera2").Picamera2.global_camera_info()
    except (Trouble, RuntimeError):
        return []
    return [
        Device("picture", f"{CAMERA}:{number}" if number else CAMERA, f"camera sensor {camera['Model']}")
        for number, camera in enumerate(cameras)
        if "usb" not in camera["Id"]
    ]


def _sound_cards(has_bridge: bool) -> list[Device]:
    devices = []
    for pcm in sorted(_SOUND_CARDS.glob("card[0-9]*/pcm*c")):
        with suppress(OSError):  # It was unplugged just now.
            card = (pcm.parent / "id").read_text().strip()
            about = dict(re.findall(r"(?m)^(\w+): (.*)$", (pcm / "info").read_text(errors="replace")))
            setting = BRIDGE if has_bridge and card == "tc358743" else f"hw:CARD={card},DEV={pcm.name[3:-1]}"
            devices.append(Device("sound", setting, about.get("name") or card))
    return devices
