"""Each check of TR 101 290 against a fault that was put in on purpose. Nothing else may be reported with it."""

import random

import pytest
from multiplex import (
    AUDIO,
    NULL,
    PMT,
    VIDEO,
    blank,
    carrying,
    move_pcr,
    pcr_places,
    pid_of,
    places,
    recount,
    section,
    with_sound,
)
from readers import analyse, errors, is_clean


@pytest.fixture(params=[1 << 22, 30_011], ids=["whole", "in pieces"])
def found(request):
    """The video is left out, for speed."""
    return lambda packets, **choices: errors(analyse(packets, request.param, programmes=[99], **choices))


@pytest.fixture
def packets():
    return with_sound()


def test_a_clean_stream(found, packets):
    assert found(packets) == {}


def test_one_bad_sync_byte_keeps_the_lock(found, packets):
    packets[places(packets, VIDEO)[500]][0] = 0x46
    assert found(packets) == {"sync_byte_error": 1}


def test_two_bad_sync_bytes_lose_it(found, packets):
    place = next(n for n in places(packets, NULL, 3) if pid_of(packets[n + 1]) == NULL)
    packets[place][0] = packets[place + 1][0] = 0
    assert found(packets) == {"ts_sync_loss": 1, "sync_byte_error": 2}


def test_no_packet_is_missed_after_a_slip_of_bytes(found, packets):
    del packets[places(packets, NULL, 3)[0]][100:]
    assert found(packets) == {"ts_sync_loss": 1, "sync_byte_error": 2}
    assert analyse(packets)["transport"]["packets"] == len(packets)


@pytest.mark.parametrize(("pid", "name"), [(0, "pat_error"), (PMT, "pmt_error")])
@pytest.mark.parametrize(("absent_s", "count"), [(0.29, 0), (0.6, 1), (2.6, 3)])
def test_a_table_that_stays_away(found, packets, pid, name, absent_s, count):
    recount(blank(packets, places(packets, pid, 2, 2 + absent_s)))
    assert found(packets) == ({name: count} if count else {})


def test_a_pmt_that_never_comes(found, packets):
    assert found(blank(packets, places(packets, PMT))).keys() == {"pmt_error"}


@pytest.mark.parametrize(("pid", "name"), [(0, "pat_error"), (PMT, "pmt_error")])
def test_a_scrambled_table(found, packets, pid, name):
    packets[places(packets, pid)[9]][3] |= 0x80
    assert found(packets) == {name: 1}


@pytest.mark.parametrize(("pid", "name"), [(0, "pat_error"), (1, "cat_error")])
def test_another_table_on_a_fixed_pid(found, packets, pid, name):
    [packets[places(packets, NULL, 3)[0]]] = carrying(pid, section(0x42, 1, b"abc"))
    assert found(recount(packets)) == {name: 1}


@pytest.mark.parametrize("lost", [1, 7, 15])
def test_lost_packets(found, packets, lost):
    blank(packets, places(packets, AUDIO)[100 : 100 + lost])
    assert found(packets) == {"continuity_count_error": 1}
    transport = analyse(packets)["transport"]
    assert transport["lost_packets"] == lost
    assert transport["errors_by_pid"] == [{"pid": AUDIO, "errors": {"continuity_count_error": 1}}]


def test_packets_out_of_order(found, packets):
    first, second = places(packets, AUDIO)[100:102]
    packets[first], packets[second] = packets[second], packets[first]
    assert found(packets) == {"continuity_count_error": 3}


def test_sound_that_stops(found, packets):
    recount(blank(packets, places(packets, AUDIO, 1, 6.2)))
    assert found(packets) == {"pid_error": 1, "pts_error": 5}
    assert found(packets, pid_timeout_s=6) == {"pts_error": 5}


def test_a_transport_error_is_only_that_but_hurts_the_picture(found, packets):
    spoiled = packets[places(packets, VIDEO)[505]]
    spoiled[1:] = bytes([0x80, *random.Random(1).randbytes(186)])
    assert found(packets) == {"transport_error": 1}
    assert analyse(packets)["damaged_macroblocks"] > 0


@pytest.mark.parametrize("pid", [0, PMT, 0x11])
def test_a_bad_crc(found, packets, pid):
    packets[places(packets, pid)[4]][14] ^= 1
    assert found(packets) == {"crc_error": 1}


def test_pcrs_that_stop(found, packets):
    for place in pcr_places(packets)[270:]:  # The last 2.6 s.
        packets[place][5] &= ~0x10
    assert found(packets) == {"pcr_repetition_error": 3}


def test_pcrs_too_far_apart(found, packets):
    for place in pcr_places(packets)[100:106]:  # Which leaves 140 ms.
        packets[place][5] &= ~0x10
    assert found(packets) == {"pcr_repetition_error": 1, "pcr_discontinuity_error": 1}


@pytest.mark.parametrize("jump_s", [-0.05, 3600])
def test_a_pcr_may_jump_only_if_it_says_so(found, packets, jump_s):
    moved = pcr_places(packets)[200:]
    for place in moved:
        move_pcr(packets[place], jump_s)
    assert found(packets) == {"pcr_discontinuity_error": 1}
    packets[moved[0]][5] |= 0x80
    assert found(packets) == {}


@pytest.mark.parametrize(("off_s", "count"), [(400e-9, 0), (600e-9, 3), (-20e-6, 3), (2e-3, 3)])
def test_inaccurate_pcrs(found, packets, off_s, count):
    for place in pcr_places(packets)[110:310:70]:
        move_pcr(packets[place], off_s)
    assert found(packets) == ({"pcr_accuracy_error": count} if count else {})


def test_jitter_within_the_limit_is_no_error_and_far_beyond_it_is(found, packets):
    rng = random.Random(1)
    for place in pcr_places(packets):
        move_pcr(packets[place], rng.uniform(-400e-9, 400e-9))
    assert found(packets) == {}
    for place in pcr_places(packets):
        move_pcr(packets[place], rng.uniform(-10e-6, 10e-6))
    assert found(packets)["pcr_accuracy_error"] > 0.8 * len(pcr_places(packets))


def test_lost_null_packets_are_no_pcr_error(found, packets):
    for place in reversed(places(packets, NULL)[::1000]):
        del packets[place]
    assert found(packets) == {}


def test_missing_ptss(found, packets):
    for place in places(packets, VIDEO, 2, 3):
        if (it := packets[place])[1] & 0x40:
            it[it.index(b"\0\0\1\xe0") + 7] = 0
    assert found(packets) == {"pts_error": 1}


def test_scrambling_needs_a_cat_and_leaves_no_score(found, packets):
    for place in places(packets, VIDEO, 3.5):
        packets[place][3] |= 0xC0
    assert found(packets) == {"cat_error": 3}
    [packets[places(packets, NULL, 1)[0]]] = carrying(1, section(1, 0xFFFF, b""))
    assert found(packets) == {}
    result = analyse(packets)
    assert (result["pseudo_psnr_db"], result["reason"]) == (None, "the video is scrambled")


def test_a_few_bit_errors_are_not_scrambling(packets):
    for place in places(packets, VIDEO)[100:200:30]:
        packets[place][3] |= 0x80
    assert is_clean(analyse(packets), 200)


def test_a_short_capture_does_not_claim_to_have_timed_anything(packets):
    checks = analyse(packets[:600])["transport"]["errors"]
    assert [checks[name] for name in ("pat_error", "pmt_error", "pid_error", "pts_error")] == [None] * 4
    assert checks["continuity_count_error"] == checks["crc_error"] == 0
