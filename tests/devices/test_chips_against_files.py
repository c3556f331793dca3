"""A capture chip at one end of a chain, and a file at the other. FFmpeg makes the chip's input, and the truth."""

from dataclasses import replace

import numpy as np
import pytest
from fake_sound import Card
from fake_video import Adv7282, Tc358743
from watch import Watch

from support import BIKES, BUNNY, ffmpeg, ffmpeg_psnr_db, twintap_json, twintap_probe
from twintap.measure.settings import Settings
from twintap.offline.score import compare
from twintap_probe.capture import Picture
from twintap_probe.core.messages.picture import TO_BT601, TO_BT709
from twintap_probe.devices.alsa.device import SoundCard
from twintap_probe.devices.keeper import Keeper
from twintap_probe.devices.settings import PictureSettings, SoundSettings
from twintap_probe.devices.v4l2.device import VideoDevice
from twintap_probe.media import MediaSource
from twintap_probe.picture.matrix import converted_luma

NOISE = "noise=c0s=6:c0f=t"
TO_601 = "colorspace=all=bt709:iall=bt709:space=smpte170m:fast=1:format=yuv422p"
NTSC = "scale=128:480,format=yuv422p,settb=1001/60000,setpts=N"  # Narrow, to be quick.


def clip(source, target, graph, *options):
    ffmpeg("-i", source, "-an", "-vf", graph, "-fps_mode", "passthrough", "-c:v", "ffvhuff", *options, target)
    return target


class Captured:
    """The frames of a file, played once into a chip on a Pi, as a source."""

    has_picture, has_sound = True, False

    def __init__(self, board, chip, file, size, **settings):
        raw = ffmpeg("-i", file, "-fps_mode", "passthrough", "-pix_fmt", "uyvy422", "-f", "rawvideo", "-")
        self._frames = np.frombuffer(raw, np.uint8).reshape(-1, 2 * size[0] * size[1])
        self._chip, self._settings = board.pi4(chip), PictureSettings("bridge", **settings)
        chip.padding, chip.frame = 0, lambda: self._frames[chip.index].tobytes()

    def __iter__(self):
        clock = self._chip.clock
        for picture in Keeper("picture", VideoDevice(self._settings, clock), clock):
            clock.is_running = self._chip.index < len(self._frames)
            yield picture


def scored(tx, rx, **settings):
    ends = (end if hasattr(end, "has_sound") else MediaSource(str(end)) for end in (tx, rx))
    return compare(*ends, settings=Settings(**settings)).summary()


@pytest.fixture(scope="module")
def hd(tmp_path_factory):
    """A colourful strip of an untagged HD picture."""
    return clip(BUNNY, tmp_path_factory.mktemp("chips") / "hd.nut", "crop=1280:48:0:440,format=yuv422p")


@pytest.fixture(scope="module")
def interlaced(hd):
    return clip(BIKES, hd.with_name("ntsc.nut"), f"{NTSC},interlace=scan=bff:lowpass=0", "-r", "30000/1001")


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv422p", "yuv444p"])
@pytest.mark.parametrize(("conversion", "matrices"), [(TO_BT709, "bt601:bt709"), (TO_BT601, "bt709:bt601")])
def test_luma_is_converted_as_ffmpeg_does(tmp_path, pixels, conversion, matrices):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x182:d=0.04", "-pix_fmt", pixels, tmp_path / "bars.y4m")
    graph = f"colormatrix={matrices},extractplanes=y"
    truth = np.frombuffer(ffmpeg("-i", tmp_path / "bars.y4m", "-vf", graph, "-f", "rawvideo", "-"), np.uint8)
    picture = next(iter(MediaSource(str(tmp_path / "bars.y4m"))))
    errors = converted_luma(picture, conversion).ravel() - truth.astype(int)
    assert (
        np.abs(errors).max() <= 1
        and abs(errors.mean()) < 0.2
        and np.abs(picture.luma.ravel() - errors - truth).max() > 20
    )


def test_an_odd_size_and_illegal_colours_do_not_wrap():
    picture = Picture(0, 0.0, 25, np.full((67, 17), 250, np.uint8), (np.zeros((34, 9), np.uint8),) * 2)
    assert (converted_luma(picture, TO_BT709) == 255).all()
    assert (converted_luma(replace(picture, luma=picture.luma - 245), TO_BT601) == 0).all()


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_the_bridges_bt601_compares_with_an_hd_file(board, clock, hd, tmp_path, end):
    noisy = clip(hd, tmp_path / "noisy.nut", NOISE)
    played = clip(hd if end == "tx" else noisy, tmp_path / "played.nut", TO_601)
    bridge = Captured(board, Tc358743(clock, (1280, 48, 25)), played, (1280, 48))
    result = scored(bridge, noisy) if end == "tx" else scored(hd, bridge)
    video, truth = result["video"], ffmpeg_psnr_db(hd, noisy)
    assert (video["matrix"], video["gain"], result["events"]) == ("709-to-601" if end == "tx" else "601-to-709", 1, [])
    assert video["psnr_db"] == pytest.approx(truth, abs=0.4)


def test_tags_decide_and_the_user_may_overrule_them(hd, tmp_path):
    tx = clip(hd, tmp_path / "tx.mkv", "null", "-colorspace", "bt709")
    rx = clip(hd, tmp_path / "rx.mkv", TO_601, "-colorspace", "smpte170m")
    untagged, as_they_are = clip(hd, tmp_path / "rx.nut", TO_601), ffmpeg_psnr_db(tx, rx)
    levels = {"gain": 1.0, "offset": 0.0}
    assert scored(tx, rx)["video"]["psnr_db"] > 50 > 45 > as_they_are
    assert scored(tx, rx, pins={"matrix": "same", **levels})["video"]["psnr_db"] == pytest.approx(as_they_are, abs=1)
    assert scored(tx, untagged, pins=levels)["video"]["matrix"] == "same"
    assert twintap_json("compare", hd, untagged, "--pin", "matrix=601-to-709")["video"]["psnr_db"] > 50
    assert (
        scored(tx, clip(tx, tmp_path / "rgb.nut", "scale=flags=accurate_rnd+full_chroma_int,format=gbrp"))["video"][
            "psnr_db"
        ]
        > 48
    )

    for name, file in (("tx", tx), ("rx", rx)):
        twintap_probe("run", "--name", name, "--input", file, "--link", f"file:{tmp_path / name}.tap")
    replayed = twintap_json("replay", tmp_path / "tx.tap", tmp_path / "rx.tap")
    assert replayed["video"]["psnr_db"] is None and "different matrices" in str(replayed)


@pytest.mark.parametrize(
    ("end", "doubler"),
    [("rx", "estdif=parity=bff"), ("tx", "setfield=bff,separatefields,scale=128:480:flags=neighbor")],
)
def test_a_frame_for_each_field_compares_with_an_interlaced_file(board, clock, interlaced, tmp_path, end, doubler):
    noisy = clip(interlaced, tmp_path / "noisy.nut", NOISE)
    played = clip(interlaced if end == "tx" else noisy, tmp_path / "played.nut", doubler)
    decoder = Captured(board, Adv7282(clock, width=128), played, (128, 480))
    result = scored(decoder, noisy) if end == "tx" else scored(interlaced, decoder)
    video = result["video"]
    assert (video["cadence"], result["events"]) == ("interlaced" if end == "tx" else "deinterlaced", [])
    assert video["psnr_db"] == pytest.approx(ffmpeg_psnr_db(interlaced, noisy), abs=0.5)


@pytest.mark.parametrize(
    ("lines", "graph", "crop", "shift_y"),
    [
        (507, "pad=128:507:0:22", {}, -4),  # The picture is not where BT.656 has it.
        (
            480,
            "pad=128:507:0:26,split[a][b];[b]crop=128:27:0:480[c];[a]crop=128:480:0:0[d];[d][c]overlay=format=yuv422",
            {"crop_top": 27},
            12.5,
        ),
    ],
)
def test_507_lines_are_aligned(board, clock, tmp_path, lines, graph, crop, shift_y):
    tx = clip(BIKES, tmp_path / "tx.nut", f"{NTSC},split[a][b];[b]reverse,vflip[c];[a][c]concat,fps=60000/1001")
    noisy = clip(tx, tmp_path / "noisy.nut", NOISE)
    played = clip(noisy, tmp_path / "played.nut", graph)
    video = scored(tx, Captured(board, Adv7282(clock, lines, width=128), played, (128, lines), **crop))["video"]
    assert video["shift_y"] == pytest.approx(shift_y, abs=0.01), video
    assert video["psnr_db"] == pytest.approx(ffmpeg_psnr_db(tx, noisy), abs=0.5)


def test_a_scrambled_picture_gets_no_score(board, clock, hd, tmp_path):
    """As when the bridge keeps an old line length."""
    frames = ffmpeg("-i", hd, "-pix_fmt", "uyvy422", "-f", "rawvideo", "-")
    raw = ("-f", "rawvideo", "-pix_fmt", "uyvy422", "-s", "1024x60", "-i", "-")
    ffmpeg(*raw, "-c:v", "ffvhuff", tmp_path / "torn.nut", stdin=frames)
    assert (
        scored(hd, Captured(board, Tc358743(clock, (1024, 60, 25)), tmp_path / "torn.nut", (1024, 60)))["video"][
            "psnr_db"
        ]
        is None
    )


class Heard(list):
    has_picture, has_sound = False, True


@pytest.fixture(scope="module")
def programme(hd):
    """Two unlike channels."""
    noises = "anoisesrc=d=20:c=pink:a=0.5:seed=1[l];anoisesrc=d=20:c=pink:a=0.5:seed=2[r];[l][r]amerge,tremolo=1.3"
    ffmpeg("-filter_complex", noises, hd.with_name("programme.wav"))
    return hd.with_name("programme.wav")


def samples_of(file):
    return np.frombuffer(ffmpeg("-i", file, "-f", "s16le", "-"), "<i2").reshape(-1, 2)


def heard(monkeypatch, clock, samples, *events):
    Card(
        monkeypatch,
        clock,
        "0.8",
        signal=lambda first, count: samples[first : first + count].astype(float),
        true_rate=48002,
    )
    return Heard(Watch(SoundCard(SoundSettings("hw:0"), clock), clock, 19, *events).captures)


def test_an_overrun_is_no_fault_of_the_programme(monkeypatch, clock, programme):
    noisy = samples_of(programme) + np.random.default_rng(1).normal(0, 100, (20 * 48000, 2)).round()
    result = scored(programme, heard(monkeypatch, clock, noisy, (8, lambda: clock.sleep(0.53))))
    assert result["events"] == []
    assert result["audio"]["psnr_db"] == pytest.approx(20 * np.log10(32767 / 100), abs=0.5)


def test_an_i2s_slip_of_one_word_is_reported_as_a_swap(monkeypatch, clock, programme):
    slipped = np.delete(samples_of(programme).ravel(), [2 * 8 * 48000, -1]).reshape(-1, 2)
    assert [event["kind"] for event in scored(programme, heard(monkeypatch, clock, slipped))["events"]] == [
        "channel_swap"
    ]
