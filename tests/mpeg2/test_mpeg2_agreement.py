"""Clean streams: the parser agrees with FFmpeg's decoder, and finds no damage."""

import pytest
from mpeg2_streams import FRAMES, MACROBLOCKS, analysed, by_ffmpeg, by_mpeg2enc, summary
from mpeg2_writer import SEQUENCE_END, Format, joined, random_stream, unit

from support import ffmpeg
from twintap.bench.bitstream import agreement as bench
from twintap.mpeg2.analyser import Analyser

MATRIX = ",".join(str(8 + cell % 23 * 3) for cell in range(64))


def agreeing(path, stream=None):
    if stream is not None:
        path.write_bytes(stream)
    found = bench.agreement(str(path))
    assert found["agrees"], str(found)
    return found


@pytest.mark.parametrize(
    "options",
    [
        "-g 12 -bf 2",
        "-bf 3 -flags +cgop+ildct+ilme -alternate_scan 1 -intra_vlc 1 -non_linear_quant 1 -qmax 28 -scplx_mask 0.5",
        f"-bf 1 -pix_fmt yuv422p -dc 11 -intra_matrix {MATRIX} -inter_matrix {MATRIX} -q:v 1 -qmin 1",
        "-g 600 -flags +low_delay -ps 150 -minrate 1M -maxrate 1M -bufsize 500k",
        "-bf 2 -vf scale=1200:34 -q:v 31",  # Long runs of skipped macroblocks, and a row that is mostly unseen.
    ],
)
def test_ffmpegs_streams(options, tmp_path):
    found = agreeing(tmp_path / "in.ts", by_ffmpeg(options, "mpegts"))
    assert found["pictures"] == FRAMES and found["vectors"] > FRAMES * MACROBLOCKS / 2


@pytest.mark.parametrize("options", ["-I 0 -R 2 -K kvcd", "-I 1 -R 2 -D 10", "-I 1 -R 0 --dualprime-mpeg2"])
def test_mpeg2encs_streams(options, tmp_path):
    found = agreeing(by_mpeg2enc(options, tmp_path))
    assert found["pictures"] == FRAMES and found["vectors"] > FRAMES * MACROBLOCKS / 2
    assert (found["dual_prime_macroblocks"] > 100) == ("dualprime" in options)


@pytest.mark.parametrize("fields", [False, True, None])
@pytest.mark.parametrize("chroma", [1, 2, 3])
def test_every_tool_in_frame_and_field_pictures(fields, chroma, tmp_path):
    found = agreeing(tmp_path / "in.m2v", joined(random_stream(chroma, Format(chroma=chroma), fields=fields)))
    assert found["quantisers"] == 10 * 48 and found["dual_prime_macroblocks"] > 5
    assert found["field_coded_frames"] in {False: [0], True: [11], None: range(1, 11)}[fields]


@pytest.mark.parametrize("form", [Format(columns=100, rows=2), Format(columns=2, rows=180, progressive=True)])
def test_very_wide_and_very_tall_pictures(form, tmp_path):
    assert agreeing(tmp_path / "in.m2v", joined(random_stream(1, form, "I0 P2 B1 P3")))["pictures"] == 4


def test_the_check_itself_sees_a_wrong_vector_or_quantiser(tmp_path, monkeypatch):
    compared = bench._compared

    def spoilt(ours, theirs):
        ours.table["vectors"][3, 3] += 2
        ours.table["quantiser"][2, 2] += 1
        return compared(ours, theirs)

    monkeypatch.setattr(bench, "_compared", spoilt)
    (tmp_path / "in.m2v").write_bytes(by_ffmpeg())
    found = bench.agreement(str(tmp_path / "in.m2v"))
    assert not found["agrees"] and found["wrong_quantisers"] == FRAMES - 1 and found["wrong_vectors"] > FRAMES / 2


@pytest.mark.parametrize(("progressive", "top_first", "frames"), [(False, 1, 1.5), (True, 0, 2), (True, 1, 3)])
def test_a_repeated_field_lengthens_a_picture(progressive, top_first, frames):
    tools = {"fields": False, "repeat_first_field": 1, "top_field_first": top_first, "frame_modes_only": 1}
    pictures = analysed(joined(random_stream(1, Format(progressive=progressive), **tools)))
    assert [picture.time_s for picture in pictures] == pytest.approx([n * frames / 25 for n in range(11)])


@pytest.mark.parametrize("between", [b"", SEQUENCE_END])
def test_a_change_of_size_is_no_damage(between):
    pictures = analysed(by_ffmpeg() + between + joined(random_stream(1, Format())) + between + by_ffmpeg())
    assert [picture.macroblocks for picture in pictures] == [MACROBLOCKS] * FRAMES + [48] * 11 + [MACROBLOCKS] * FRAMES
    assert summary(pictures).pseudo_psnr_db == 100


def other_video(codec, container):
    return ffmpeg("-f", "lavfi", "-i", "testsrc2=d=1", "-c:v", codec, "-f", container, "-")


def scalable():
    head, *frames = random_stream(1, Format())
    return Format().header() + unit(0xB5, (5, 4), (2, 2), (1, 4)) + head[-8:] + joined(frames)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: other_video("mpeg1video", "mpeg1video"), "MPEG-1"),
        (lambda: other_video("mpeg4", "m4v"), "no MPEG-2 sequence header"),
        (lambda: other_video("libx264", "h264"), "no MPEG-2 sequence header"),
        (scalable, "scalable"),
        (lambda: joined(random_stream(1, Format(columns=257, rows=2), "I0")), "larger than 4096x4096"),
    ],
)
def test_other_video_is_not_available_until_mpeg2_comes(make, reason):
    analyser = Analyser()
    assert analyser.feed(make()) == [] and reason in analyser.unavailable
    total = summary(analyser.feed(by_ffmpeg()) + analyser.finish())
    assert (analyser.unavailable, total.pictures, total.pseudo_psnr_db) == (None, FRAMES, 100)
