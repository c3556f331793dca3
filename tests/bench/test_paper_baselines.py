"""The baselines do what the paper says, succeed where it succeeded, and fail where it failed."""

import numpy as np
import pytest
from chains import samples, sounds

from twintap.bench.paper.picture import PictureExperiment, neighbour_rule
from twintap.bench.paper.sound import S_D, T_A, L, SoundExperiment, peak_positions, usual_offsets


def pairs(at_tx, at_rx, damaged=()):
    """Frames are given by their number in the source. Unequal ones read lower the further apart they are."""

    def psnr_db(tx, rx):
        apart = abs(at_tx[tx] - at_rx[rx])
        return 15 if rx in damaged else 30 - apart if apart else 40

    return [(at_tx[tx], at_rx[rx]) for tx, rx in neighbour_rule(psnr_db, 0, 0, (len(at_tx), len(at_rx)))]


def test_the_neighbour_rule_follows_a_drop_at_either_end_at_once():
    whole, short = list(range(8)), [0, 1, 2, 4, 5, 6, 7]
    assert pairs(short, whole) == pairs(whole, short) == [(number, number) for number in short[:-1]]


def test_damage_alone_does_not_move_it():
    assert pairs(range(8), range(8), damaged=range(3, 8)) == [(number, number) for number in range(7)]


def test_it_is_misled_by_one_damaged_frame_whose_neighbour_reads_higher():
    assert (3, 4) in pairs(range(8), range(8), damaged={3})


def test_peaks_are_those_of_the_papers_formulas():
    sound = np.random.default_rng(1).integers(-9000, 9000, (2 * L, 2))
    a = sound.mean(axis=1)
    a_avg = [a[max(0, n - T_A + 1) : n + 1].sum() / T_A for n in range(2 * L)]
    p = [sum(a_avg[max(0, n - T_A + 1) : n + 1]) for n in range(2 * L)]
    assert peak_positions(sound).tolist() == [np.argmax(p[:L]), L + np.argmax(p[L:])]


def test_the_offset_comes_after_sixty_segments_and_may_span_several():
    sent = samples(sounds("source:only=sound", 11))
    offsets = list(usual_offsets(sent, np.pad(sent, ((3 * L + 1234, 0), (0, 0)))))
    assert offsets[: S_D - 1] == [None] * (S_D - 1) and set(offsets[S_D - 1 :]) == {3 * L + 1234}


def test_both_methods_find_the_frame_dropped_at_55():
    stages = "source:320x180,only=picture mpeg2:1M tx:drop=55 analogue-picture:noise=2 delay"
    experiment = PictureExperiment.run(stages, None, 8)
    best = [max((-1, 0, 1), key=lambda step: experiment.psnr_db(frame, frame + step)) for frame in range(1, 110)]
    assert best == [0] * 54 + [1] * 55
    for figures in experiment.figures().values():
        assert (figures["slips_found"], figures["slips_missed"], figures["slips_false"]) == (1, 0, 0)
        assert figures["paired_share"] > 0.99 and figures["error_a_second_db"] < 0.5


def test_the_papers_sound_method_is_exact_on_one_clock_after_20_s():
    figures = SoundExperiment.run("source:only=sound interrupt:12s jump:250ms,at=0", None, 14).figures()
    assert figures["paper"]["first_right_s"] == pytest.approx(20.6, abs=0.2) and figures["twintap"]["first_right_s"] < 5
    assert all(method["aligned_share"] == 1 and method["median_psnr_db"] == 100 for method in figures.values())


def test_drift_defeats_it_but_not_ours():
    figures = SoundExperiment.run("source:only=sound mp2 jump:250ms,at=0 analogue-sound:100ppm", None, 14).figures()
    assert figures["paper"]["aligned_share"] < 0.1 and figures["paper"]["error_db"] > 10
    assert figures["twintap"]["aligned_share"] == 1 and figures["twintap"]["error_db"] < 0.8
