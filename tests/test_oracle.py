import numpy as np
import pytest

from support import CARPHONE, CARPHONE_DISTORTED, ffmpeg, ffmpeg_luma_mse


def luma(path):
    data = ffmpeg("-i", path, "-vf", "extractplanes=y", "-f", "rawvideo", "-")
    return np.frombuffer(data, np.uint8).reshape(-1, 144 * 176).astype(float)


def test_the_oracle_pairs_frames_by_their_order():
    expected = ((luma(CARPHONE)[3:] - luma(CARPHONE_DISTORTED)[:-3]) ** 2).mean(axis=1)
    assert ffmpeg_luma_mse(CARPHONE, CARPHONE_DISTORTED, "trim=start_frame=3") == pytest.approx(expected, rel=1e-5)
