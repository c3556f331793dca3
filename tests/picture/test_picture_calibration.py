import pytest
from picture_clips import CODED, Result, filtered, pattern

FULL_RANGE = "lutyuv=y='clip((val-16)*255/219+0.5,0,255)'"
NEUTRAL = {"shift_x": 0, "shift_y": 0, "scale_x": 1, "scale_y": 1, "gain": 1, "offset": 0, "fields_swapped": False}
TOLERANCES = {"shift": 0.12, "scale": 0.004, "gain": 0.012, "offset": 1.3, "fields": 0}


def moved(right, down):
    return f"format=yuv444p,pad=iw+40:ih+40:20:20,crop=iw-40:ih-40:{20 - right}:{20 - down}"


def assert_corrections(video, **expected):
    assert video["calibrated"]
    for name, value in (NEUTRAL | expected).items():
        assert video[name] == pytest.approx(value, abs=TOLERANCES[name.split("_")[0]]), name


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (moved(20, -13), {"shift_x": 20, "shift_y": -13}),
        (moved(-1, 0), {"shift_x": -1}),
        (f"{moved(7, 3)},{FULL_RANGE}", {"shift_x": 7, "shift_y": 3, "gain": 255 / 219, "offset": -18.63}),
        ("lutyuv=y=val*0.85+12.5", {"gain": 0.85, "offset": 12}),
        ("il=ls=1", {"fields_swapped": True}),
        ("pad=320:200:0:32", {"scale_y": 136 / 200}),
        ("pad=400:136:40:0", {"scale_x": 0.8}),
        ("drawbox=0:0:8:136:black:fill,drawbox=310:0:10:136:black:fill", {}),
    ],
    ids=["shift", "one pixel", "shift and range", "levels", "swapped fields", "letterbox", "pillarbox", "blanking"],
)
def test_a_correction_that_loses_nothing_gives_the_codecs_own_score(tmp_path, source, coded, graph, expected):
    result = Result(source, filtered(coded, tmp_path / "rx.nut", graph))
    assert_corrections(result.video, **expected)
    assert len(result.scored) > 100 and not result.events
    assert result.video["psnr_db"] == pytest.approx(result.true_db(source, coded, result.crop, result.crop), abs=0.6)


@pytest.mark.parametrize(
    ("graph", "undo", "expected"),
    [
        (
            f"scale=1280:544,{moved(10, -5)},scale=320:136",
            f"scale=1280:544,{moved(-10, 5)},scale=320:136",
            {"shift_x": 2.5, "shift_y": -1.25},
        ),
        ("scale=352:148,crop=320:136", "pad=352:148:16:6,scale=320:136", {"scale_x": 1.1, "scale_y": 148 / 136}),
        ("scale=288:124,pad=320:136:16:6", "crop=288:124,scale=320:136", {"scale_x": 0.9, "scale_y": 124 / 136}),
        ("scale=160:68", "scale=320:136", {}),
        ("scale=640:272", "scale=320:136", {}),
    ],
    ids=["fraction", "larger", "smaller", "half size", "double size"],
)
def test_a_resampled_picture_reads_as_ffmpeg_restores_it(tmp_path, source, coded, graph, undo, expected):
    lanczos = "sws_flags=lanczos+accurate_rnd;"
    rx = filtered(coded, tmp_path / "rx.nut", lanczos + graph)
    restored = filtered(rx, tmp_path / "restored.nut", lanczos + undo)
    result = Result(source, rx)
    assert_corrections(result.video, **expected)
    assert len(result.scored) > 100 and not result.events
    assert result.video["psnr_db"] == pytest.approx(result.true_db(source, restored, result.crop, result.crop), abs=0.8)


def test_bars_that_only_tx_has_are_left_out(tmp_path):
    rx = pattern(tmp_path / "rx.nut", seconds=8)
    result = Result(filtered(rx, tmp_path / "tx.nut", "pad=320:240:0:30"), rx)
    assert (result.video["region"], result.video["tx_size"], result.video["rx_size"]) == (
        "320x180+0+30",
        "320x240",
        "320x180",
    )
    assert result.video["psnr_db"] == 100


def test_a_stretched_range_is_found_and_a_copy_is_left_alone(tmp_path):
    tx = pattern(tmp_path / "tx.nut", seconds=8)
    copy = Result(tx, filtered(tx, tmp_path / "rx.y4m", "null", "-strict", "-1"))
    assert_corrections(copy.video)
    assert copy.video["psnr_db"] == 100
    stretched = Result(tx, filtered(tx, tmp_path / "rx.nut", FULL_RANGE))
    assert_corrections(stretched.video, gain=255 / 219, offset=-18.63)
    assert stretched.video["psnr_db"] > 45


def test_a_hard_pressed_coder_is_not_taken_for_a_misplacement(tmp_path, source):
    result = Result(source, filtered(source, tmp_path / "rx.mp4", "null", "-c:v", "libx264", "-crf", 36, "-threads", 1))
    assert_corrections(result.video)
    assert len(result.scored) > 225


def test_a_change_of_placement_is_followed_and_never_scored_as_damage(tmp_path, source):
    tx = filtered(source, tmp_path / "tx.nut", "split[a][b];[b]hflip,vflip[c];[a][c]concat")
    graph = f"split[a][b];[b]{moved(9, 4)},format=yuv420p[c];[a][c]overlay=enable='gte(t,6)'"
    result = Result(tx, filtered(tx, tmp_path / "rx.nut", graph))
    assert result.video["worst_psnr_db"] == 100
    assert result.frames[25]["psnr_db"] and result.frames[-25]["psnr_db"] and not result.events


def test_a_mask_hides_a_logo(tmp_path, source, coded):
    logo = "drawbox=260:10:40:24:white:fill"
    rx = filtered(coded, tmp_path / "rx.nut", logo)
    bare, masked = Result(source, rx), Result(source, rx, masks=((260, 10, 40, 24),))
    assert bare.video["psnr_db"] == pytest.approx(bare.true_db(source, rx), abs=1)
    assert masked.video["psnr_db"] == pytest.approx(masked.true_db(source, rx, logo), abs=0.5)


def test_a_ticker_is_damage_or_masked_but_never_an_offset(tmp_path, source, coded):
    rx = filtered(coded, tmp_path / "rx.nut", "drawbox=0:116:320:20:white:fill")
    assert_corrections(Result(source, rx, masks=((0, 116, 320, 20),)).video)
    bare = Result(source, rx)
    assert (bare.video["gain"], bare.video["offset"], bare.events) == (1, 0, [])
    assert bare.video["psnr_db"] == pytest.approx(bare.true_db(source, rx), abs=1.5)


def test_a_pinned_correction_is_not_second_guessed(tmp_path, source, coded):
    rx = filtered(coded, tmp_path / "rx.nut", FULL_RANGE)
    result = Result(source, rx, pins={"gain": 1.0, "offset": 0.0})
    assert_corrections(result.video)
    assert result.video["psnr_db"] == pytest.approx(result.true_db(source, rx), abs=0.7)


def test_a_pin_that_leaves_no_picture_gives_no_number(tmp_path):
    clip = pattern(tmp_path / "clip.nut", seconds=2, size="64x64")
    result = Result(clip, filtered(clip, tmp_path / "rx.mkv", "null", *CODED), pins={"shift_x": 200.0})
    assert (result.video["state"], result.scored) == ("unsure", [])
    assert "pinned" in result.video["reason"]
