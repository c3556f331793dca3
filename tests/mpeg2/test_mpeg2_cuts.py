"""The default estimate where motion is no guide, against FFmpeg's decodes."""

from functools import cache

import numpy as np
import pytest
from mpeg2_streams import ROWS, analysed, coded_frames, display_order, starts, summary

from support import BIKES, BUNNY, ffmpeg, pooled_psnr_db
from twintap.mpeg2.analyser import Analyser

SIZE = (192, 320)
CUT = 18  # The first frame of the second scene, which is a P frame.


@cache
def two_scenes():
    scene = f"scale={SIZE[1]}:{SIZE[0]},setsar=1,trim=end_frame="
    graph = f"[0]{scene}{CUT}[a];[1]{scene}24[b];[a][b]concat"
    coding = "-c:v mpeg2video -b:v 1M -g 12 -bf 2 -sc_threshold 1000000000 -threads 1 -f mpeg2video -"
    return ffmpeg("-i", BUNNY, "-i", BIKES, "-filter_complex", graph, *coding.split())


def decoded(stream, folder):
    (folder / "in.m2v").write_bytes(stream)
    raw = ffmpeg("-threads", 1, "-i", folder / "in.m2v", "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    return np.frombuffer(raw, np.uint8).reshape(-1, SIZE[0] * 3 // 2, SIZE[1])[:, : SIZE[0]].astype(float)


def with_rows_kept(number, rows):
    """Of the frame that is shown at that place. With none, its headers go too."""
    frames = coded_frames(two_scenes())
    index = [place for place, _ in display_order(two_scenes())].index(number)
    frames[index] = frames[index][: starts(frames[index], rows + 1)[0]] if rows else b""
    return b"".join(frames)


@pytest.mark.parametrize("number", [CUT, CUT - 3, CUT + 3])
def test_a_cut_is_charged_to_a_lost_anchor_only_if_it_held_it(number, tmp_path):
    """FFmpeg gives no frame for the lost one, so those after it come one early."""
    damaged, judged = with_rows_kept(number, 0), CUT - 1 if number < CUT else 22
    clean, shown = decoded(two_scenes(), tmp_path), decoded(damaged, tmp_path)
    true = ((clean[judged] - shown[judged - 1]) ** 2).mean()
    assert pooled_psnr_db([analysed(damaged)[judged].mse]) == pytest.approx(pooled_psnr_db([true]), abs=4)


@pytest.mark.parametrize(("number", "rows"), [(CUT, 2), (CUT, ROWS - 2), (CUT + 3, 2), (CUT - 1, 2)])
def test_holes_at_a_cut_and_beside_it_cost_what_the_decoder_shows(number, rows, tmp_path):
    damaged = with_rows_kept(number, rows)
    true = ((decoded(two_scenes(), tmp_path) - decoded(damaged, tmp_path)) ** 2).mean(axis=(1, 2))
    assert summary(analysed(damaged)).pseudo_psnr_db == pytest.approx(pooled_psnr_db(true), abs=4)


def test_results_wait_only_after_a_spoilt_anchor_and_only_until_the_next_i_picture():
    def given_by_each_frame(stream):
        analyser = Analyser()
        return np.cumsum([len(analyser.feed(frame)) for frame in coded_frames(stream)])

    behind = given_by_each_frame(two_scenes()) - given_by_each_frame(with_rows_kept(15, 2))
    assert behind.max() == 9 and not behind[:15].any() and not behind[28:].any()
