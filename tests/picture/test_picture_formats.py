import pytest
from picture_clips import Result, filtered, pattern

from support import ffmpeg_psnr_db


def at_rate(source, target, rate):
    return filtered(source, target, f"settb=1/600000,setpts=N/({rate})/TB", "-r", rate, "-c:v", "ffvhuff")


@pytest.mark.parametrize(
    ("rate", "tx_graph", "rx_graph", "cadence", "delay_ms"),
    [
        ("24000/1001", "null", "telecine", "pulldown", 0),
        ("24000/1001", "null", "telecine=first_field=bottom", "pulldown", 0),
        ("24000/1001", "telecine", "null", "pulldown", 0),
        ("50", "null", "interlace=lowpass=0", "interlaced", 0),
        ("50", "interlace=lowpass=0", "interlace=lowpass=0,phase=t", "field delay", 20),
        ("50", "interlace=lowpass=0", "interlace=lowpass=0,yadif=1", "deinterlaced", 0),
    ],
)
def test_each_field_is_scored_against_the_frame_that_it_shows(
    tmp_path, source, rate, tx_graph, rx_graph, cadence, delay_ms
):
    film = at_rate(source, tmp_path / "film.nut", rate)
    result = Result(filtered(film, tmp_path / "tx.nut", tx_graph), filtered(film, tmp_path / "rx.nut", rx_graph))
    assert (result.video["cadence"], result.video["psnr_db"], result.events) == (cadence, 100, [])
    assert len(result.scored) > 0.9 * len(result.frames)
    assert result.video["delay_ms"] == pytest.approx(delay_ms, abs=1 if rate == "50" else 21)


def test_field_pairing_can_be_turned_off(tmp_path, source):
    tx = at_rate(source, tmp_path / "tx.nut", "24000/1001")
    result = Result(tx, filtered(tx, tmp_path / "rx.nut", "telecine"), pins={"cadence": "frames"})
    assert result.video["cadence"] == "frames" and result.video["psnr_db"] < 45


def test_a_deinterlaced_picture_reads_as_ffmpeg_does(tmp_path):
    tx = pattern(tmp_path / "tx.nut", "interlace", size="360x288", rate=50)
    rx = filtered(tx, tmp_path / "rx.nut", "yadif")
    result = Result(tx, rx)
    assert (result.video["delay_ms"], result.events) == (0, [])
    assert result.video["psnr_db"] == pytest.approx(ffmpeg_psnr_db(tx, rx), abs=0.7)


def test_interlaced_pictures_are_resized_field_by_field(tmp_path, source):
    flagged = ("-c:v", "ffv1", "-flags", "+ildct", "-field_order", "tt")
    tx = filtered(at_rate(source, tmp_path / "fast.nut", "50"), tmp_path / "tx.mkv", "interlace", *flagged)
    rx = filtered(tx, tmp_path / "rx.mkv", "scale=480:204:interl=1", *flagged)
    by_frame = ffmpeg_psnr_db(tx, rx, rx_filter="scale=320:136:interl=0")
    assert Result(tx, rx).video["psnr_db"] > by_frame + 8


@pytest.mark.parametrize("pixels", ["yuv422p10le", "yuv420p16le", "uyvy422", "yuv444p"])
def test_depth_and_subsampling_leave_luma_as_it_is(tmp_path, pixels):
    tx = pattern(tmp_path / "tx.nut", seconds=2)
    result = Result(tx, filtered(tx, tmp_path / "rx.nut", f"format={pixels}", "-c:v", "rawvideo"))
    assert [frame["psnr_db"] for frame in result.frames] == [100] * 50 and not result.events


def test_rgb_costs_only_its_rounding(tmp_path, source):
    result = Result(
        source,
        filtered(
            source, tmp_path / "rx.nut", "scale=flags=accurate_rnd+full_chroma_int,format=rgb24", "-c:v", "rawvideo"
        ),
    )
    assert result.video["psnr_db"] > 50 and result.video["gain"] == 1 and not result.events


def test_chroma_does_not_count(tmp_path):
    tx = pattern(tmp_path / "tx.nut", seconds=3)
    result = Result(tx, filtered(tx, tmp_path / "rx.nut", "lutyuv=y=val:u=val+8:v=val+8"))
    assert (result.video["psnr_db"], result.events) == (100, [])


def test_a_large_difference_at_16_bits_does_not_overflow(tmp_path):
    tx, rx = (
        pattern(tmp_path / f"{shade}.nut", f"drawbox=90:90:32:32:{shade}:fill", 3, "640x360")
        for shade in ("white", "black")
    )
    deep = [filtered(clip, clip.with_suffix(".mkv"), "format=yuv420p16le", "-c:v", "ffvhuff") for clip in (tx, rx)]
    assert Result(*deep).video["psnr_db"] == pytest.approx(ffmpeg_psnr_db(tx, rx), abs=1)
