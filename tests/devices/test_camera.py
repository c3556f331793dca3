import sys
from contextlib import contextmanager
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from watch import Watch, setting

from twintap_probe.devices.camera import Camera
from twintap_probe.devices.settings import PictureSettings


class Picamera2:
    """The library and its one sensor. Like them, it rounds the size, pads each row and has only so many buffers."""

    def __init__(self, clock):
        self.clock, self.is_plugged, self.is_sending, self.missed = clock, True, True, ()
        self.Picamera2, self.closed_with = self, []

    def __call__(self, number):
        self._is_waiting, self._held = False, 0
        return self

    def global_camera_info(self):
        return [{"Model": "imx219", "Id": "/base/soc/i2c0mux"}] * self.is_plugged

    def create_video_configuration(self, main, controls, buffer_count):
        self._period, self._buffers = controls["FrameDurationLimits"][0] / 1e6, buffer_count
        return {"main": {**main, "size": tuple(side // 2 * 2 for side in main["size"]), "stride": 128}}

    def configure(self, configuration):
        self.camera_configuration = lambda: configuration

    def start(self):
        pass

    def capture_request(self, wait):
        self._is_waiting = True

    def wait(self, job, timeout):
        if not self.is_sending or self._held == self._buffers:
            self.clock.sleep(timeout)
            raise TimeoutError
        index = round(self.clock.time / self._period) + 1
        index += index in self.missed
        self.clock.sleep(index * self._period - self.clock.time)
        self._is_waiting, self._held = False, self._held + 1
        stamp = {"SensorTimestamp": round(index * self._period * 1e9)}
        return SimpleNamespace(get_metadata=lambda: stamp, release=lambda: setattr(self, "_held", self._held - 1))

    @contextmanager
    def MappedArray(self, request, stream, reshape, write):
        width, height = self.camera_configuration()[stream]["size"]
        planes = [np.zeros((height // step, 128 // step), np.uint8) for step in (1, 2, 2)]
        for plane, value, step in zip(planes, (60, 100, 150), (1, 2, 2), strict=True):
            plane[:, : width // step] = value
        yield SimpleNamespace(array=np.concatenate([plane.ravel() for plane in planes]))

    def cancel_all_and_flush(self):
        self._is_waiting = False

    def close(self):
        self.closed_with.append((self._is_waiting, self._held))


@pytest.fixture
def sensor(monkeypatch, clock):
    monkeypatch.setitem(sys.modules, "picamera2", Picamera2(clock))
    return sys.modules["picamera2"]


def camera(clock, device="camera"):
    return Camera(PictureSettings(device, width=101, height=60, rate=29.97), clock)


def test_planes_leave_the_padding_out(sensor, clock):
    picture = next(camera(clock).captures())
    found = [(plane.shape, plane.min(), plane.max()) for plane in (picture.luma, *picture.chroma)]
    assert found == [((60, 100), 60, 60), ((30, 50), 100, 100), ((30, 50), 150, 150)]
    assert picture.rate == Fraction(30000, 1001)


def test_a_lost_frame_shows_by_its_timestamp(sensor, clock):
    sensor.missed = (40,)
    seen = Watch(camera(clock), clock, 3)
    assert seen.story == "ok" and seen.status.lost == 1
    assert len({picture.number - round(picture.time * 29.97) for picture in seen.captures}) == 1


def test_a_stall_is_reported_and_the_camera_is_closed_cleanly(sensor, clock):
    events = (2, setting(sensor, is_sending=False)), (6, setting(sensor, is_sending=True))
    assert Watch(camera(clock), clock, 15, *events).story == "ok > stalled > ok"
    assert sensor.closed_with[0][0] is False and sensor.closed_with[0][1] <= 1


def test_a_missing_camera_or_library_is_explained(sensor, clock, monkeypatch):
    assert "no camera 1" in Watch(camera(clock, "camera:1"), clock, 1).advice
    monkeypatch.setitem(sys.modules, "picamera2", None)
    assert "apt install python3-picamera2" in Watch(camera(clock), clock, 1).advice


def test_a_librarys_surprise_is_survived(sensor, clock):
    sensor.start = lambda: 1 / 0
    seen = Watch(camera(clock), clock, 6, (1, setting(sensor, start=lambda: None)))
    assert seen.story == "device unusable > ok" and "ZeroDivisionError" in seen.advice
