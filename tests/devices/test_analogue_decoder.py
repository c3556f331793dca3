from fractions import Fraction

import pytest
from fake_video import NTSC, PAL, Adv7282
from watch import Watch, setting

from twintap_probe.capture import Scan
from twintap_probe.devices.settings import PictureSettings
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.device import VideoDevice


def watch(clock, seconds, *events, **settings):
    return Watch(VideoDevice(PictureSettings("bridge", **settings), clock), clock, seconds, *events)


@pytest.mark.parametrize(("pi", "tells_status"), [("pi4", True), ("pi4", False), ("pi5", False)])
def test_the_chips_own_blue_is_never_measured_and_a_new_standard_is_followed(board, clock, pi, tells_status):
    chip = getattr(board, pi)(Adv7282(clock, tells_status=tells_status))
    seen = watch(clock, 4, (1, setting(chip, standard=0)), (2, setting(chip, standard=PAL)))
    assert seen.story.endswith("no signal > ok") and seen.status.mode == "720x576p50 UYVY"
    assert {(len(it.luma), it.rate) for it in seen.captures} == {(480, Fraction(60000, 1001)), (576, 50)}
    assert all(picture.luma.std() > 10 for picture in seen.captures)


def test_a_programme_of_flat_blue_is_measured(board, clock):
    chip = board.pi4(Adv7282(clock))
    chip.planes = lambda: (52, 192, 112)
    assert watch(clock, 2).story == "ok"


def test_the_chip_stays_powered_while_it_looks_for_a_signal(board, clock):
    chip, handles = board.pi4(Adv7282(clock)), []
    chip.standard = 0
    watch(clock, 5, *((time, lambda: handles.append(chip.handles)) for time in (1, 2, 3)))
    assert handles == [1, 1, 1]


@pytest.mark.parametrize(
    ("lines", "crop", "first", "count"),
    [(507, {}, 26, 480), (507, {"crop_top": 20, "crop_bottom": 7}, 20, 480), (480, {"crop_top": 27}, 27, 453)],
)
def test_507_lines_and_the_crop(board, clock, lines, crop, first, count):
    board.pi4(Adv7282(clock, lines))
    picture = watch(clock, 1, **crop).captures[0]
    assert len(picture.luma) == count and picture.luma[0, 0] == round(picture.time * 60000 / 1001) + first


@pytest.mark.parametrize(
    ("standard", "crop_top", "scan"),
    [(NTSC, 0, Scan.BOTTOM_FIRST), (NTSC, 1, Scan.TOP_FIRST), (PAL, 0, Scan.TOP_FIRST)],
)
def test_a_grabbers_interlaced_frames_say_their_field_order(board, clock, standard, crop_top, scan):
    grabber = board.pi4(Adv7282(clock))
    grabber.standard, grabber.grant = standard, lambda form: None
    assert watch(clock, 1, crop_top=crop_top).captures[0].scan is scan


def test_single_fields_are_refused(board, clock):
    board.pi4(Adv7282(clock)).grant = lambda form: setattr(form, "field", api.FIELD_INTERLACED + 3)
    assert "single fields" in watch(clock, 1).advice
