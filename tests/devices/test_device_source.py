"""The source's threads and the doctor's survey, in real time."""

import errno
import select
import time

import numpy as np
import pytest
from fake_sound import Card
from fake_video import Tc358743, UsbStick

from support.live import wait_for
from twintap_probe.capture import Picture
from twintap_probe.devices.settings import PictureSettings, SettingError, SoundSettings
from twintap_probe.devices.source import DeviceSource
from twintap_probe.devices.status import Condition
from twintap_probe.devices.survey import examine, list_devices
from twintap_probe.errors import UserError


class RealClock:
    time = property(lambda _: time.monotonic())

    def sleep(self, seconds):
        time.sleep(max(seconds, 0))


def card(monkeypatch):
    return Card(monkeypatch, RealClock(), signal=lambda _, count: np.tile([3277.0, 0], (count, 1)))


def test_a_probe_that_is_behind_sheds_the_oldest_pictures_and_no_sound(board, monkeypatch):
    board.usb(UsbStick(RealClock()))
    card(monkeypatch)
    with DeviceSource(PictureSettings("/dev/video0"), SoundSettings("hw:0")) as source:
        wait_for(lambda: source.picture_status.shed > 10 and source.sound_status.captured)
        assert select.select([source], [], [], 0)[0]
        captures = list(iter(lambda: source.take(0), None))
        assert all(0 <= capture.time <= source.now() for capture in captures)
    pictures = [capture for capture in captures if isinstance(capture, Picture)]
    assert pictures[0].number > 10 and source.sound_status.shed == 0
    assert next(capture for capture in captures if not isinstance(capture, Picture)).position == 0
    assert board.nodes["/dev/video0"].handles == 0


def test_pictures_go_on_without_an_audio_clock(board, monkeypatch):
    board.pi4(Tc358743(RealClock()))
    card(monkeypatch).error = errno.EIO
    with DeviceSource(PictureSettings("bridge"), SoundSettings("bridge")) as source:
        wait_for(lambda: source.sound_status.condition is Condition.NO_AUDIO_CLOCK)
        assert isinstance(next(iter(source)), Picture)


def test_the_survey_names_devices_levels_and_what_to_mend(board, monkeypatch):
    board.pi5(Tc358743(RealClock())).planes = lambda: (16, 128, 128)
    card(monkeypatch)
    first = list_devices()[0]
    assert (first.setting, first.description) == ("bridge", "HDMI, tc358743 10-000f")
    picture, sound = examine(PictureSettings("bridge"), SoundSettings("bridge"), seconds=1.2)
    assert (picture.status.mode, picture.levels) == ("64x48p60 UYVY", "luma 16 to 16") and "blank" in picture.advice
    assert sound.levels.startswith("peak -20 dBFS left") and "right channel is silent" in sound.advice


def test_what_is_not_a_device_is_explained(tmp_path):
    (tmp_path / "plain").touch()
    for name, advice in (("absent", "is not there"), ("plain", "does not capture video"), ("", "Is a directory")):
        assert advice in examine(PictureSettings(str(tmp_path / name)), None, seconds=0)[0].advice


@pytest.mark.parametrize(
    ("kind", "values", "key"),
    [
        (PictureSettings, {"device": "video0"}, "device"),
        (PictureSettings, {"device": "bridge", "lanes": 3}, "lanes"),
        (PictureSettings, {"device": "camera", "width": 640}, "height"),
        (PictureSettings, {"device": "camera", "rate": float("nan")}, "rate"),
        (PictureSettings, {"device": "bridge", "crop_top": -1}, "crop_top"),
        (SoundSettings, {"device": ""}, "device"),
        (SoundSettings, {"device": "hw:0", "rate": 48}, "rate"),
        (SoundSettings, {"device": "hw:0", "first_channel": 0}, "first_channel"),
    ],
)
def test_a_wrong_setting_names_its_key(kind, values, key):
    with pytest.raises(SettingError) as caught:
        kind(**values)
    assert caught.value.key == key


def test_the_bridges_sound_needs_its_picture():
    with pytest.raises(UserError, match="picture"):
        DeviceSource(None, SoundSettings("bridge"))
