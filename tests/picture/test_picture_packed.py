"""Luma that is a view into a capture chip's buffer."""

import numpy as np
import pytest

from twintap_probe.picture.sketch import PictureSketcher


@pytest.mark.parametrize("first", [0, 1], ids=["YUYV", "UYVY"])
@pytest.mark.parametrize("padding", [0, 6])
def test_packed_luma_has_the_sketch_of_a_plane(first, padding):
    rows = np.random.default_rng(1).integers(0, 256, (35, 2 * 50 + padding), np.uint8)
    luma, sketcher = rows[:, first:100:2], PictureSketcher(50, 35)
    packed, planar = sketcher.sketches([sketcher.add_down(luma), sketcher.add_down(luma.copy())])
    assert packed.tolist() == planar.tolist()
