"""Whole pictures and headers that are lost, and streams that only look as if they were."""

import pytest
from mpeg2_streams import FRAMES, MACROBLOCKS, analysed, by_ffmpeg, coded_frames, display_order, starts, summary
from mpeg2_writer import Format, Tools, group, joined, random_stream, unit

from support import ffmpeg
from twintap.mpeg2.analyser import Analyser

OPEN, CLOSED, NO_B = "-g 12 -bf 2", "-g 10 -bf 2 -flags +cgop", "-g 12 -bf 0"


def lost(pictures):
    return [(picture.number, picture.kind) for picture in pictures if picture.lost]


def without(stream, gone, is_told=False, first_pts=0, jump=0):
    """The stream less some of its coded frames; and, if it is told, the loss and each frame's time."""
    kept, losses, stamps = b"", [], []
    for index, (frame, (place, _)) in enumerate(zip(coded_frames(stream), display_order(stream), strict=True)):
        if index in gone:
            losses.append(len(kept))
        else:
            stamps.append((len(kept), (first_pts + 3600 * (place + jump * (index >= 22))) % (1 << 33)))
            kept += frame
    return (kept, losses, stamps) if is_told else (kept,)


@pytest.mark.parametrize("options", [OPEN, CLOSED, NO_B])
@pytest.mark.parametrize("is_told", [False, True])
def test_each_lost_picture_is_found_at_its_place(options, is_told):
    stream = by_ffmpeg(options)
    for index, (place, kind) in list(enumerate(display_order(stream)))[4:26]:
        ends_group = any(starts(frame, 0xB8) for frame in coded_frames(stream)[index + 1 : index + 2])
        if kind == "P" and ends_group and not is_told:
            continue  # Only a clock can tell.
        pictures = analysed(*without(stream, {index}, is_told))
        assert len(pictures) == FRAMES and lost(pictures) == [(place, kind)]
        assert pictures[place].time_s == pytest.approx(place / 25)
        assert summary(pictures).damaged_macroblocks == pictures[place].missing_macroblocks == MACROBLOCKS


@pytest.mark.parametrize("options", [OPEN, CLOSED, NO_B])
def test_a_lost_picture_header_loses_that_picture_alone(options):
    stream = by_ffmpeg(options)
    for index, (place, kind) in list(enumerate(display_order(stream)))[4:26]:
        frames = coded_frames(stream)
        frames[index] = frames[index][starts(frames[index], 2)[0] :]
        pictures = analysed(b"".join(frames))
        assert len(pictures) == FRAMES and lost(pictures) == [(place, kind)]
        assert summary(pictures).damaged_macroblocks == MACROBLOCKS


@pytest.mark.parametrize("gone", [range(7, 10), range(8, 20), range(6, 30), range(11, 48)])
def test_timestamps_measure_an_outage_even_as_they_wrap(gone):
    stream = by_ffmpeg()
    pictures = analysed(*without(stream, gone, is_told=True, first_pts=-20 * 3600))
    assert [number for number, _ in lost(pictures)] == sorted(display_order(stream)[index][0] for index in gone)
    assert len(pictures) == FRAMES


def test_a_step_of_the_clock_alone_is_no_loss():
    assert summary(analysed(*without(by_ffmpeg(), (), is_told=True, jump=100))).pseudo_psnr_db == 100


def test_a_step_of_hours_beside_a_loss_is_a_new_clock():
    assert len(lost(analysed(*without(by_ffmpeg(), {21}, is_told=True, jump=10**6)))) == 1


@pytest.mark.parametrize(("code", "lost_pictures"), [(0xB3, 0), (0xB5, 0), (0xB8, 0), (0x00, 1)])
def test_a_missing_header_is_counted(code, lost_pictures):
    frames = coded_frames(by_ffmpeg())
    start = starts(frames[22], code)[0]
    frames[22] = frames[22][:start] + frames[22][frames[22].index(b"\0\0\1", start + 4) :]
    total = summary(analysed(b"".join(frames)))
    assert (total.damaged_headers, total.lost_pictures, total.pictures) == (1, lost_pictures, FRAMES - lost_pictures)


@pytest.mark.parametrize("index", [7, 8, 9, 13])
def test_a_picture_that_begins_twice_is_one_picture(index):
    stream = by_ffmpeg()
    at = starts(stream, 0)[index]
    pictures = analysed(stream[: at + 600] + stream[at - 600 :])
    assert len(pictures) == FRAMES and not lost(pictures)


def test_the_temporal_reference_wraps():
    stream = joined(random_stream(1, Format(), "I1020 P1023 B1021 B1022 P2 B0 P3"))
    assert lost(analysed(stream)) == [(5, "B")]


def test_a_low_delay_encoder_may_skip_frames():
    assert not lost(analysed(joined(random_stream(1, Format(low_delay=True), "I0 P1 P4 P5"))))
    assert lost(analysed(joined(random_stream(1, Format(), "I0 P1 P4 P5")))) == [(2, "P"), (3, "P")]


def test_an_edit_with_a_broken_link_is_no_damage():
    parts = random_stream(1, Format(), "I0 P3 B1 B2 I2 B0 B1 P3")
    parts.insert(5, group(closed=False, broken_link=True))
    assert "".join(picture.kind for picture in analysed(joined(parts))) == "IBBPIP"


@pytest.mark.parametrize(("method", "longest"), [("motion", 23), ("paper", 80)])
def test_results_keep_coming_after_damage(method, longest):
    first, *rest = coded_frames(by_ffmpeg("-g 600 -bf 2"))
    analyser, given = Analyser(method), 0
    for fed, frame in enumerate([first[:-500], *rest], 1):
        given += len(analyser.feed(frame))
        assert fed - given <= longest
    for fed, frame in enumerate(coded_frames(by_ffmpeg(NO_B)), FRAMES + 1):
        given += len(analyser.feed(frame))
        assert fed - given <= longest


@pytest.mark.parametrize("method", ["motion", "paper"])
def test_a_minute_of_lost_hd_pictures_is_followed(method):
    part = ffmpeg("-f", "lavfi", "-i", "testsrc2=s=hd1080", "-frames:v", 3, "-g", 2, "-f", "mpeg2video", "-")
    pictures = analysed(part * 2, [len(part)], [(0, 0), (len(part), 59 * 90_000)], method)
    assert len(lost(pictures)) == 59 * 25 - 3 and len(pictures) == 59 * 25 + 3 and pictures[50].mse > 0


def test_a_few_bytes_cannot_announce_endless_work():
    stubs = (Tools().header("P", 100 * number) + unit(1, "0010001001111") for number in range(400))
    analyser = Analyser()
    pictures = analyser.feed(Format(256, 256).header() + b"".join(stubs))
    assert len(pictures) < 400 and "almost nothing arrives" in analyser.unavailable
