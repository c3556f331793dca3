import errno
from fractions import Fraction

import numpy as np
import pytest
from fake_video import RGB, Tc358743
from watch import Watch, setting

from twintap_probe.devices.settings import PictureSettings
from twintap_probe.devices.v4l2.device import VideoDevice
from twintap_probe.devices.v4l2.edid import edid_for

SMALL, LARGER = (64, 48, 60), (96, 64, 50)
# From CTA-861: the modes that the video identification codes stand for.
MODES = {1: (640, 480, 60), 2: (720, 480, 60), 3: (720, 480, 60), 4: (1280, 720, 60), 16: (1920, 1080, 60)}
MODES |= {17: (720, 576, 50), 18: (720, 576, 50), 19: (1280, 720, 50), 31: (1920, 1080, 50)}
MODES |= {32: (1920, 1080, 24), 33: (1920, 1080, 25), 34: (1920, 1080, 30)}


@pytest.fixture(params=["pi4", "pi5"])
def bridge(request, board, clock):
    return getattr(board, request.param)(Tc358743(clock))


def watch(clock, seconds, *events, **settings):
    return Watch(VideoDevice(PictureSettings("bridge", **settings), clock), clock, seconds, *events)


def test_pictures_are_views_with_the_drivers_times(bridge, clock):
    picture = next(pictures := VideoDevice(PictureSettings("bridge"), clock).captures())
    index = round(picture.time * 60)
    assert picture.time == pytest.approx(index / 60, abs=1e-6)
    for _ in range(100):  # The driver goes round its buffers, and must leave this one alone.
        next(pictures)
    assert picture.luma.shape == (48, 64) and (np.arange(48) + index == picture.luma.T).all()
    assert [(plane.shape, plane.min(), plane.max()) for plane in picture.chroma] == [
        ((48, 32), it, it) for it in (100, 150)
    ]
    assert any(np.shares_memory(picture.luma, np.frombuffer(buffer, np.uint8)) for buffer in bridge.buffers)


@pytest.mark.parametrize("rate", [Fraction(60), Fraction(60000, 1001), Fraction(30000, 1001), Fraction(24000, 1001)])
def test_the_true_rate_is_on_every_picture(bridge, clock, rate):
    bridge.send((64, 48, float(rate) * 1.00004))
    bridge.jitter_s = 1e-4
    assert {picture.rate for picture in watch(clock, 8).captures} == {rate}


def test_a_pulled_cable_is_no_signal_and_the_same_mode_returns(bridge, board, clock):
    pull = (2, lambda: (bridge.send(errno.ENOLINK), setting(bridge, has_power=False)()))
    seen = watch(clock, 12, pull, (6, lambda: bridge.send(SMALL)))
    assert seen.story == "ok > no signal > ok" and "Nothing is plugged" in seen.advice
    first, last = seen.captures[0], seen.captures[-1]
    assert last.number - first.number == round((last.time - first.time) * 60)
    assert seen.status.lost == 0 and not any(node.handles for node in board.nodes.values())


@pytest.mark.parametrize("has_event", [True, False])
def test_a_new_mode_is_followed(bridge, clock, has_event):
    seen = watch(clock, 6, (2, lambda: (bridge.send(LARGER), setting(bridge, events=int(has_event))())))
    assert seen.story == "ok > starting > ok" and seen.status.mode == "96x64p50 UYVY"
    assert {(len(picture.luma), picture.rate) for picture in seen.captures} == {(48, 60), (64, 50)}


def test_a_stream_that_falls_mute_is_started_again(bridge, clock):
    assert watch(clock, 8, (2, setting(bridge, is_muted=True))).story == "ok > stalled > ok"


@pytest.mark.parametrize(
    ("mode", "lanes", "story", "advice"),
    [
        (errno.ERANGE, 2, "unsupported mode", "interlaced"),
        (errno.ENOLCK, 2, "no signal", "unsteady"),
        (errno.ENOLINK, 2, "no signal", "is plugged in, but"),
        ((1920, 1080, 60), 2, "unsupported mode", "1920x1080p60 needs 3 lanes"),
        ((1920, 1080, 60), 4, "unsupported mode", "Add 4lane"),
    ],
)
def test_a_signal_that_cannot_be_taken_is_explained(bridge, clock, mode, lanes, story, advice):
    bridge.send(mode)
    seen = watch(clock, 5, (1, lambda: bridge.send(SMALL)), lanes=lanes)
    assert seen.story == f"{story} > ok" and advice in seen.advice


def test_rgb_is_refused(bridge, clock):
    bridge.grant = lambda form: setattr(form, "pixelformat", RGB)
    seen = watch(clock, 2)
    assert not seen.captures and "gives RGB3, not UYVY" in seen.advice


@pytest.mark.parametrize("first_sequence", [0, 2**32 - 100])
def test_lost_and_flagged_frames_leave_counted_gaps(bridge, clock, first_sequence):
    bridge.first_sequence, bridge.missed, bridge.flagged = first_sequence, {10, 99, 100, 101}, {120}
    seen = watch(clock, 3)
    assert len({picture.number - round(picture.time * 60) for picture in seen.captures}) == 1
    assert seen.status.lost == 4 and 120 not in [round(picture.time * 60) for picture in seen.captures]


def test_the_edid_is_written_only_when_it_differs(bridge, clock):
    watch(clock, 3, (1, lambda: bridge.send(LARGER)))
    watch(clock, 1)
    assert (bridge.edid, bridge.edid_writes) == (edid_for(2), 1)
    watch(clock, 1, lanes=4)
    assert (bridge.edid, bridge.edid_writes) == (edid_for(4), 2)


@pytest.mark.parametrize("lanes", [2, 4])
def test_the_edid_offers_just_what_the_lanes_carry(lanes):
    edid = edid_for(lanes)
    assert len(edid) == 256 and sum(edid[:128]) % 256 == sum(edid[128:]) % 256 == 0
    assert edid[132] >> 5 == 2
    offered = set(edid[133 : 133 + (edid[132] & 31)])
    assert offered == {code for code, mode in MODES.items() if np.prod(mode) * 16 <= lanes * 972e6}


def test_pads_that_disagree_are_named(board, clock):
    board.pi5(Tc358743(clock))
    board.nodes["/dev/v4l-subdev0"].SUBDEV_S_FMT = lambda form: None
    assert "pad 0 of 'tc358743 10-000f', pad 0 of 'csi2', pad 4 of 'csi2'" in watch(clock, 1).advice
    board.nodes["/dev/v4l-subdev0"].SUBDEV_S_FMT = lambda form: setattr(form, "field", 0)
    assert "pad 0 of 'csi2' will not take whole frames" in watch(clock, 1).advice


def test_a_missing_bridge_points_to_the_overlay(board, clock):
    seen = watch(clock, 6, (1, lambda: board.pi4(Tc358743(clock))))
    assert seen.story == "device gone > ok" and "dtoverlay" in seen.advice
