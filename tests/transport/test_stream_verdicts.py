"""No loss is read into a sound stream, and no hurt stream passes for clean."""

import random

import pytest
from multiplex import VIDEO, blank, move_pcr, pcr_places, pid_of, places, recount, three_programmes, with_sound
from readers import analyse, errors


def short(*options):
    return with_sound("-t", "3", *options)


def test_files_joined_end_to_end_lose_no_picture():
    result = analyse(short() + short("-output_ts_offset", "20") + short())
    assert (result["pictures"], result["lost_pictures"], result["pseudo_psnr_db"]) == (225, 0, 100)
    assert errors(result)["pcr_discontinuity_error"] == 2


def test_a_long_hole_in_a_file_is_lost_pictures():
    packets = with_sound()
    del packets[places(packets, VIDEO, 2)[1] : places(packets, VIDEO, 5)[1]]
    assert analyse(packets)["lost_pictures"] == pytest.approx(75, abs=2)


@pytest.mark.parametrize("seed", range(4))
def test_a_burst_of_noise_is_damage_and_neither_scrambling_nor_a_splice(seed):
    packets, rng = short(), random.Random(seed)
    for place in places(packets, VIDEO, 1.1)[:20]:
        packets[place][3:] = rng.randbytes(185)
    result = analyse(packets)
    assert result["pictures"] + result["lost_pictures"] == 75 and result["pseudo_psnr_db"] < 60


def test_one_garbled_pcr_is_no_splice():
    packets = short()
    garbled = packets[pcr_places(packets)[60]]
    garbled[5] |= 0x80
    move_pcr(garbled, 500)
    assert analyse(packets)["pictures"] == 75


@pytest.mark.parametrize(("since_s", "flag"), [(5, 0x80), (2, 0)], ids=["flagged as bad", "noise with no flag"])
def test_video_that_never_recovers_is_not_called_clean(since_s, flag):
    packets, rng = with_sound(), random.Random(1)
    start = next(n for n in places(packets, VIDEO, since_s) if packets[n][1] & 0x40)
    for it in (it for it in packets[start:] if pid_of(it) == VIDEO):
        it[1], it[12:] = it[1] | flag, rng.randbytes(176)
    result = analyse(packets)
    assert (result["pseudo_psnr_db"] or 0) < 100 and (result["damaged_macroblocks"] or "of 8.0 s" in result["reason"])


def test_video_may_end_before_the_sound():
    packets = with_sound()
    result = analyse(recount(blank(packets, places(packets, VIDEO, 5))))
    assert result["pseudo_psnr_db"] == 100


def test_a_programme_with_no_score_is_left_out_of_the_pool():
    packets = three_programmes()
    for place in places(packets, VIDEO)[400:]:
        packets[place][3] |= 0x80
    del packets[places(packets, VIDEO)[203]]
    result = analyse(packets)
    assert [it["pseudo_psnr_db"] for it in (result, *result["programmes"])] == [100, None, 100, None]
