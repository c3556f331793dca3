"""What has gone wrong for people who use other analysers."""

import pytest
from multiplex import NULL, VIDEO, packet, pid_of, places, the_stream
from readers import analyse, errors, is_clean


def test_the_stream_itself_passes_every_check():
    result = analyse(the_stream())
    assert is_clean(result, 250)
    assert set(result["transport"]["errors"].values()) == {0}
    assert result["transport"]["bitrate_kbps"] == pytest.approx(3000, abs=1)


def test_one_copy_of_a_packet_is_legal_and_a_second_is_not():
    packets = the_stream()
    place = places(packets, VIDEO)[3000]
    packets.insert(place, packets[place])
    assert is_clean(analyse(packets), 250)
    packets.insert(place, packets[place])
    result = analyse(packets)
    assert errors(result) == {"continuity_count_error": 1}
    assert (result["damaged_macroblocks"], result["transport"]["lost_packets"]) == (0, 0)


def test_a_packet_with_no_payload_repeats_the_counter():
    packets = the_stream()
    place = places(packets, VIDEO)[3000]
    packets.insert(place + 1, packet(VIDEO, packets[place][3]))
    assert is_clean(analyse(packets), 250)
    for it in packets[place + 1 :]:
        if pid_of(it) == VIDEO:
            it[3] = it[3] & 0xF0 | (it[3] + 1) % 16
    assert analyse(packets)["continuity_errors"] == 1


def test_a_capture_may_begin_in_mid_packet():
    packets = the_stream()
    assert is_clean(analyse([packets[500][-100:], *packets]), 250)


def test_the_pcr_may_wrap():
    plain, wrapping = analyse(the_stream()), analyse(the_stream("-output_ts_offset", "95438"))
    assert is_clean(wrapping, 250)
    assert wrapping["transport"]["errors"] == plain["transport"]["errors"]
    assert wrapping["duration_s"] == pytest.approx(10, abs=0.05)


def test_pcr_accuracy_is_not_measured_without_the_null_packets():
    result = analyse([it for it in the_stream() if pid_of(it) != NULL])
    assert is_clean(result, 250)
    assert result["transport"]["errors"]["pcr_accuracy_error"] is None
