"""The capture code against real drivers. It runs inside the guest, on the system's Python, which has no pytest."""

import subprocess
import time
import unittest
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from twintap_probe.capture import Scan
from twintap_probe.devices.settings import PictureSettings, SoundSettings
from twintap_probe.devices.source import DeviceSource
from twintap_probe.devices.status import Condition
from twintap_probe.devices.survey import examine, list_devices
from twintap_probe.devices.v4l2.edid import edid_for

VIDEO = "/dev/video0"
HDMI, ANALOGUE, WEBCAM = (PictureSettings(VIDEO, input=index) for index in range(3))
CARD = SoundSettings("hw:Loopback,1,0")
RED, BLUE = 7, 9  # Among vivid's patterns.
NO_SIGNAL, OUT_OF_RANGE, SELECTED = 1, 3, 4


def shell(command):
    return subprocess.run(command, shell=True, check=True, capture_output=True).stdout


def vivid(**controls):
    shell(f"v4l2-ctl -d {VIDEO} " + " ".join(f"-c {name}={value}" for name, value in controls.items()))


class DeviceTest(unittest.TestCase):
    def open(self, picture=None, sound=None):
        self.source = self.enterContext(DeviceSource(picture, sound))

    @property
    def status(self):
        return self.source.picture_status or self.source.sound_status

    def until(self, is_met):
        """The capture, or None, at which it was met."""
        deadline = time.monotonic() + 60
        while not is_met(capture := self.source.take(0.05)):
            self.assertLess(time.monotonic(), deadline, self.status)
        return capture

    def reports(self, condition):
        self.until(lambda capture: capture is None and self.status.condition is condition)

    def captures(self, is_wanted=bool):
        since = self.source.now()
        return self.until(lambda capture: capture and capture.time > since and is_wanted(capture))


class Pictures(DeviceTest):
    def test_hdmi(self):
        shell(f"v4l2-ctl -d {VIDEO} --set-input=0 --clear-edid")
        vivid(dv_timings_signal_mode=SELECTED, dv_timings=2, test_pattern=RED, osd_text_mode=2)
        self.open(HDMI)
        held = self.captures()
        self.assertEqual((held.luma.shape, held.rate), ((480, 720), Fraction(60000, 1001)))
        self.assertEqual(shell(f"v4l2-ctl -d {VIDEO} --get-edid=format=raw")[:128], edid_for(2)[:128])
        vivid(test_pattern=BLUE)
        blue = self.captures(lambda picture: picture.chroma[0].mean() > 200)
        self.captures(lambda picture: picture.number > blue.number + 30)
        for picture, luma in ((held, 16 + 219 * 0.299), (blue, 16 + 219 * 0.114)):  # Neither was overwritten.
            self.assertLessEqual(np.abs(picture.luma - luma).max(), 1)

        vivid(dv_timings_signal_mode=OUT_OF_RANGE)
        self.reports(Condition.UNSUPPORTED_MODE)
        vivid(dv_timings_signal_mode=SELECTED, dv_timings=4)  # While two old buffers are still on loan.
        later = self.captures()
        self.assertEqual((later.luma.shape, later.rate), ((576, 720), 50))
        self.assertLessEqual(np.abs(held.luma - 81.5).max(), 1)

    def test_analogue(self):
        shell(f"v4l2-ctl -d {VIDEO} --set-input=1")
        vivid(standard_signal_mode=SELECTED, standard=0)
        self.open(ANALOGUE)
        ntsc = self.captures()
        self.assertEqual(
            (ntsc.luma.shape, ntsc.rate, ntsc.scan), ((480, 720), Fraction(30000, 1001), Scan.BOTTOM_FIRST)
        )
        vivid(standard_signal_mode=NO_SIGNAL)
        self.reports(Condition.NO_SIGNAL)
        vivid(standard_signal_mode=SELECTED, standard=4)
        pal = self.captures()
        self.assertEqual((pal.luma.shape, pal.rate, pal.scan), ((576, 720), 25, Scan.TOP_FIRST))

    def test_usb_like_input_with_every_fault(self):
        settings = replace(WEBCAM, width=320, height=180, rate=25)
        self.open(settings)
        self.assertEqual((self.captures().rate, self.status.mode), (25, "320x180p25 YUYV"))
        self.assertIn("in use", examine(settings, None, seconds=0)[0].advice)

        lost = self.status.lost
        vivid(inject_v4l2_buf_flag_error=1)
        self.captures(lambda _: self.status.lost > lost)
        vivid(percentage_of_dropped_buffers=100)
        self.reports(Condition.STALLED)
        vivid(percentage_of_dropped_buffers=0)
        self.captures()
        vivid(inject_fatal_streaming_error=1)
        self.reports(Condition.STALLED)
        self.captures()
        vivid(disconnect=1)  # vivid plugs itself in again once every handle is closed.
        self.reports(Condition.DEVICE_GONE)
        self.captures()


class Sounds(DeviceTest):
    def test_a_card_that_grants_another_rate(self):
        tone = np.sin(2 * np.pi * 1000 * np.arange(44100 * 60) / 44100)
        np.outer(tone, [8000, 4000]).round().astype("<i2").tofile("/run/tone")
        player = subprocess.Popen("exec aplay -q -D hw:Loopback,0,0 -f cd -B 4000000 /run/tone", shell=True)
        self.addCleanup(player.wait)
        self.addCleanup(player.kill)
        while "RUNNING" not in Path("/proc/asound/Loopback/pcm0p/sub0/status").read_text():
            time.sleep(0.1)
        self.open(sound=CARD)
        samples = self.captures(lambda sound: len(sound.samples) >= 1440).samples[:1440]
        self.assertEqual(self.status.mode, "44100 Hz S16_LE")
        np.testing.assert_allclose(np.abs(np.fft.rfft(samples, axis=0)[30]) / 720, [8000, 4000], atol=2)

    def test_an_overrun_is_a_counted_gap_and_a_removed_card_returns(self):
        self.assertIn("hw:CARD=Loopback,DEV=1", [device.setting for device in list_devices()])
        self.open(sound=CARD)
        before, lost = self.captures(), self.status.lost
        shell("trap 'kill -CONT $PPID' EXIT; kill -STOP $PPID; sleep 2")
        after = self.captures()
        self.assertGreater(self.status.lost - lost, 12000)
        self.assertAlmostEqual((after.position - before.position) / 48000, after.time - before.time, delta=0.02)

        unbinding = subprocess.Popen("echo snd_aloop.0 >/sys/bus/platform/drivers/snd_aloop/unbind", shell=True)
        self.reports(Condition.DEVICE_GONE)
        unbinding.wait()
        shell("echo snd_aloop.0 >/sys/bus/platform/drivers/snd_aloop/bind")
        self.captures()

    def test_a_stopped_clock_is_not_silence(self):
        self.open(sound=SoundSettings("hw:Stopped,1,0"))
        self.reports(Condition.NO_AUDIO_CLOCK)
        self.assertEqual(self.status.captured, 0)


if __name__ == "__main__":
    unittest.main()
