"""Live streams in simulated time: RTP, the Media Delivery Index, outages and this host's own drops."""

import random
import struct

import pytest
from multiplex import AUDIO, NULL, PACKET_S, VIDEO, datagrams, payload_of, pid_of, split, with_sound
from readers import START, analyse, deliver, errors, is_clean, later

from twintap.stream.analysis import Choices
from twintap.stream.reception import Arrivals, Delivery, Reception
from twintap.stream.report import Report
from twintap.transport.rtp import Reorderer, Rtp, RtpCounts

DATAGRAM_MS = 7 * PACKET_S * 1000


def result_of(reception, seconds):
    report = Report(reception.analysis)
    report.delivery = Delivery()
    for second in [*seconds, reception.finish()]:
        report.add(second.found)
        report.delivery.add(second.delivery)
    return report.as_json()


def receive(sent, until_s=8.5):
    reception = Reception(Choices(), START)
    return result_of(reception, deliver(reception, sent, until_s))


def rtp_counts(result):
    return tuple(result["network"][f"{kind}_datagrams"] for kind in ("lost", "reordered", "discarded"))


def short():
    return with_sound("-t", "3")


@pytest.mark.parametrize("first_number", [None, 65_000], ids=["udp", "rtp"])
def test_an_even_stream_needs_a_buffer_of_one_datagram(first_number):
    result = receive(datagrams(with_sound(), first_number))
    assert is_clean(result, 200) and set(result["transport"]["errors"].values()) == {0}
    assert result["network"]["delay_factor_ms"] == pytest.approx(DATAGRAM_MS, abs=0.01)
    assert result["network"]["media_loss_rate"] == 0
    assert rtp_counts(result) == ((0, 0, 0) if first_number else (None, None, None))


def test_the_delay_factor_is_the_length_of_a_stall():
    sent = datagrams(short())
    stalled = [(data, max(time, sent[720][1]) if n >= 700 else time) for n, (data, time) in enumerate(sent)]
    assert receive(stalled[::-1], 3.5)["network"]["delay_factor_ms"] == pytest.approx(21 * DATAGRAM_MS, abs=0.01)


def test_udp_may_be_cut_anywhere():
    pieces = split(b"".join(short()), 1472)  # As FFmpeg sends it, unless told otherwise.
    assert is_clean(receive([(bytes(it), n * 1472 / 188 * PACKET_S) for n, it in enumerate(pieces)], 3.5), 75)


def test_a_piece_of_udp_may_look_like_rtp():
    packets = short()
    place = next(n for n in range(500, 5000) if packets[n][-12] == 0x80)
    data, cut = b"".join(packets), 188 * place + 176
    pieces = [*split(data[:cut], 1472), data[cut : cut + 200], *split(data[cut + 200 :], 1472)]
    assert is_clean(receive([(bytes(it), n * 1472 / 188 * PACKET_S) for n, it in enumerate(pieces)], 3.5), 75)


def test_rtp_may_have_sources_an_extension_and_padding():
    extras = bytes(8) + struct.pack(">HH", 0xBEDE, 1) + bytes(4)
    sent = [(b"\xb2\x60" + data[2:12] + extras + data[12:] + b"\0\0\3", time) for data, time in datagrams(short(), 0)]
    report = (b"\x80\xc8\0\6" + bytes(24), 1.0)
    result = receive([*sent, report], 3.5)
    assert is_clean(result, 75) and rtp_counts(result) == (0, 0, 1)


def test_reordering_that_is_put_right_is_no_damage():
    sent = datagrams(short(), 65_300)
    late = [(data, time + (0.03 if n % 100 == 50 else 0)) for n, (data, time) in enumerate(sent[:800])] + sent[800:]
    result = receive([*late, (sent[9][0], sent[12][1])], 3.5)
    assert is_clean(result, 75) and rtp_counts(result) == (0, 8, 1)
    assert result["network"]["media_loss_rate"] == 3 * 7  # The index counts what was out of order, too.


def test_a_datagram_that_is_too_late_is_lost():
    sent = datagrams(short(), 0)
    sent[300] = sent[300][0], sent[300][1] + 0.2
    assert rtp_counts(receive(sent, 3.5)) == (1, 0, 1)


@pytest.mark.parametrize("first_number", [None, 65_500], ids=["udp", "rtp"])
def test_loss_scores_as_it_does_in_a_file(first_number):
    rng, packets = random.Random(1), short()
    sent = datagrams(packets, first_number)
    lost = set(rng.sample(range(50, 800, 10), 12))
    expected = analyse([it for n, it in enumerate(packets[: len(sent) * 7]) if n // 7 not in lost])
    result = receive([it for n, it in enumerate(sent) if n not in lost], 3.5)
    for key in ("pictures", "damaged_macroblocks", "pseudo_psnr_db", "continuity_errors"):
        assert result[key] == expected[key]
    assert result["damaged_macroblocks"] > 0 and rtp_counts(result)[0] == (12 if first_number else None)
    counted = [it for n in lost for it in packets[7 * n : 7 * n + 7] if pid_of(it) != NULL and payload_of(it)]
    assert result["transport"]["lost_packets"] == len(counted)


@pytest.mark.parametrize("of_video", [49, 48], ids=["three turns and one", "three whole turns"])
def test_rtp_tells_the_length_of_a_burst_that_wraps_the_counter(of_video):
    packets = [it for it in short() if pid_of(it) not in (NULL, AUDIO) and payload_of(it)]
    start = next(n for n in range(50, 300) if sum(pid_of(it) == VIDEO for it in packets[7 * n :][:49]) == of_video)
    sent = datagrams(packets, 0)
    result = receive(sent[:start] + sent[start + 7 :], 3.5)
    assert (result["transport"]["lost_packets"], result["network"]["media_loss_rate"]) == (49, 49)


@pytest.mark.parametrize("first_number", [None, 100], ids=["udp", "rtp"])
def test_a_sender_may_stop_and_start_again(first_number):
    sent = datagrams(short(), first_number)
    result = receive(sent + later(sent, 6), 9.5)
    assert is_clean(result, 150) and result["network"]["outages"] == 1


def test_a_short_break_in_a_fast_stream_is_loss_and_no_restart():
    reorderer, counts = Reorderer(), RtpCounts()
    numbers = [*range(60_000, 65_000), *range(72_000, 73_000)]  # At 50 Mbps, with 1.4 s missing.
    released = [it for n in numbers for it in reorderer.add(Rtp(1, n % 65_536, b"x", n / 5000), counts)]
    assert (counts.lost, counts.discarded, len(released)) == (7000, 0, 6000)


def test_a_jump_in_time_stamps_is_lost_pictures_only_if_the_time_has_passed():
    sent = datagrams(short())
    restarted = receive(sent + later(datagrams(with_sound("-t", "3", "-output_ts_offset", "20")), 3.1), 6.5)
    assert (restarted["lost_pictures"], errors(restarted)["pcr_discontinuity_error"]) == (0, 1)
    interrupted = receive([it for it in sent if not 1 < it[1] < 2.2], 3.5)
    assert interrupted["lost_pictures"] == pytest.approx(30, abs=1)


def test_another_rtp_sender_breaks_sync_once_and_loses_nothing():
    result = receive(datagrams(short(), 100) + later(datagrams(short(), 7, source=8), 3), 6.5)
    assert (errors(result), result["lost_pictures"], rtp_counts(result)[0]) == ({"ts_sync_loss": 1}, 0, 0)
    assert result["pseudo_psnr_db"] == 100 and result["pictures"] > 130


def test_what_this_host_drops_is_not_the_networks_loss():
    sent, reception = datagrams(with_sound(), 0), Reception(Choices(), START)
    seconds = deliver(reception, sent, 2)
    seconds += reception.receive(Arrivals([], START + 5.5, host_dropped=1000))
    seconds += deliver(reception, [it for it in sent if it[1] > 5.5], 8.5, since_s=5.5)
    assert [it.start - START for it in seconds if it.is_shed] == [2, 3, 4, 5]
    result = result_of(reception, seconds)
    assert is_clean(result, result["pictures"]) and rtp_counts(result) == (0, 0, 0)
    assert (result["network"]["host_dropped_datagrams"], result["network"]["outages"]) == (1000, 0)
