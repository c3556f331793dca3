import errno
from fractions import Fraction

import numpy as np
import pytest
from fake_video import Receiver, UsbStick, fail
from hypothesis import given
from hypothesis import strategies as st
from watch import Watch, setting

from support import CARPHONE, ffmpeg
from twintap_probe.devices.rate import RateMeter
from twintap_probe.devices.settings import PictureSettings
from twintap_probe.devices.v4l2.device import VideoDevice

QCIF = {"width": 176, "height": 144}


@pytest.fixture(scope="module")
def jpeg():
    return ffmpeg("-i", CARPHONE, "-frames:v", 1, "-pix_fmt", "yuvj422p", "-q:v", 4, "-f", "mjpeg", "-")


def watch(clock, seconds, *events, **settings):
    device = VideoDevice(PictureSettings("/dev/video0", **settings), clock)
    return Watch(device, clock, seconds, *events, keep=lambda picture: picture.luma.copy())


def test_yuyv_is_preferred_where_it_is_fast_enough(board, clock):
    board.usb(UsbStick(clock))
    seen = watch(clock, 1)
    picture = seen.captures[0]
    assert seen.status.mode == "64x48p30 YUYV" and (np.arange(48) + round(picture.time * 30) == picture.luma.T).all()


def test_mjpeg_decodes_as_ffmpeg_does_and_cut_frames_are_the_probes_loss(board, clock, jpeg):
    cut = jpeg[: len(jpeg) // 2]
    board.usb(UsbStick(clock, [jpeg, jpeg + bytes(9), cut, jpeg, b"\xff\xd8\xff\xd9", jpeg, cut + bytes(99), jpeg[9:]]))
    seen = watch(clock, 4, **QCIF)
    truth = ffmpeg("-f", "mjpeg", "-i", "-", "-vf", "extractplanes=y", "-f", "rawvideo", "-", stdin=jpeg)
    truth = np.frombuffer(truth, np.uint8).reshape(144, 176).astype(int)
    assert seen.story == "ok" and seen.status.mode == "176x144p30 MJPG"
    assert {round(picture.time * 30) % 8 for picture in seen.captures} == {0, 1, 3, 5}
    assert max(np.abs(picture.luma - truth).max() for picture in seen.captures) <= 1
    assert seen.status.lost == pytest.approx(seen.status.captured, abs=3)


def test_nothing_but_damaged_frames_is_a_stall(board, clock, jpeg):
    board.usb(UsbStick(clock, [jpeg[:-2]]))
    seen = watch(clock, 6, **QCIF)
    assert seen.story == "stalled" and "only damaged frames" in seen.advice


def test_a_mode_that_it_lacks_is_refused_with_the_nearest(board, clock):
    board.usb(UsbStick(clock))
    assert "176x144 at 5 in YUYV or 176x144 at 30 in MJPG" in watch(clock, 1, **QCIF, rate=50).advice
    assert "cannot give 200x150" in watch(clock, 1, width=200, height=150).advice


def test_it_is_unplugged_and_returns(board, clock):
    stick = board.usb(UsbStick(clock))

    def replug():
        assert stick.handles == 0  # Or it would come back under another number.
        board.usb(UsbStick(clock))

    assert watch(clock, 8, (2, setting(stick, is_plugged=False)), (4, replug)).story == "ok > device gone > ok"


@pytest.mark.parametrize(
    ("ioctl", "error", "advice"),
    [
        ("REQBUFS", errno.EBUSY, "in use"),
        ("QUERYCAP", errno.ENOTTY, "does not capture"),
        ("STREAMON", errno.ENOSPC, "USB"),
    ],
)
def test_refusals_are_explained(board, clock, ioctl, error, advice):
    setattr(board.usb(Receiver(clock)), ioctl, lambda _: fail(error))
    assert advice in watch(clock, 1).advice


def test_a_false_claim_of_rate_and_jitter_lose_no_frames(board, clock):
    board.usb(UsbStick(clock, true_rate=25)).jitter_s = 0.008
    seen = watch(clock, 30)
    assert {picture.rate for picture in seen.captures} == {25} and seen.status.lost == 0


@given(
    st.sampled_from([Fraction(60), Fraction(60000, 1001), Fraction(30), Fraction(30000, 1001), Fraction(25)]),
    st.floats(0, 0.004),
    st.floats(-100e-6, 100e-6),
    st.integers(0, 99),
)
def test_the_rate_settles_on_the_truth_through_jitter_and_uncounted_losses(rate, jitter_s, error, seed):
    random, meter, verdicts = np.random.default_rng(seed), RateMeter(round(rate)), []
    indexes = np.flatnonzero(random.random(int(60 * rate)) > 0.1)
    for time in indexes / float(rate) * (1 + error) + random.uniform(0, jitter_s, len(indexes)):
        meter.add(time, 1)
        verdicts += [meter.rate] if meter.rate and [meter.rate] != verdicts[-1:] else []
    assert verdicts in ([rate], [round(rate), rate])
