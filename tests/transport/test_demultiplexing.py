"""Programmes, tables and elementary streams, against FFmpeg's reading of the same bytes."""

import json
import random
import subprocess

import pytest
from multiplex import (
    AUDIO,
    PMT,
    VIDEO,
    blank,
    carrying,
    crc,
    move_pcr,
    packet,
    pat,
    payload_of,
    pcr_places,
    pid_of,
    places,
    pmt,
    recount,
    three_programmes,
    with_sound,
)
from readers import analyse, errors, is_clean

from support import ffmpeg
from twintap.transport.demux import Demux
from twintap.transport.framing import Framer
from twintap.transport.sections import passes_crc
from twintap.transport.tally import Tally
from twintap.transport.text import decode_text


def ffprobe(packets, *options):
    command = ["ffprobe", "-v", "quiet", "-of", "json", *options, "-"]
    return json.loads(subprocess.run(command, input=b"".join(packets), capture_output=True, check=True).stdout)


def video_of(packets, chunk_bytes):
    """Its bytes, and the offsets of its stamps and its losses."""
    framer, demux, whole = Framer(), Demux(lambda programme: True), b"".join(packets)
    data, stamps, losses = b"", [], []
    for at in range(0, len(whole), chunk_bytes):
        found, _ = framer.feed(whole[at : at + chunk_bytes], Tally(), is_last=at + chunk_bytes >= len(whole))
        for _, piece in demux.feed(found, Tally()):
            stamps += [(len(data) + offset, pts) for offset, pts in piece.stamps]
            losses += [(len(data) + offset, count) for offset, count in piece.losses]
            data += piece.data
    return data, stamps, losses


def replace_all(packets, pid, sections):
    replaced = [[it] if pid_of(it) != pid else carrying(pid, *sections) for it in packets]
    return recount([it for run in replaced for it in run])


def test_the_crc_has_the_published_check_value():
    assert crc(b"123456789") == 0x0376E6E7
    assert passes_crc(b"123456789\x03\x76\xe6\xe7") and not passes_crc(b"123456789\x03\x76\xe6\xe6")


@pytest.mark.parametrize(("chunk_bytes", "cut_headers"), [(1 << 22, False), (1 << 22, True), (400, True)])
def test_the_video_and_its_stamps_are_ffmpegs(chunk_bytes, cut_headers):
    packets, rng = with_sound("-t", "1"), random.Random(1)
    expected = ffmpeg("-i", "-", "-map", "0:v", "-c", "copy", "-f", "mpeg2video", "-", stdin=b"".join(packets))
    listed = ffprobe(packets, "-select_streams", "v", "-show_entries", "packet=pts,size")["packets"]
    for place in reversed(places(packets, VIDEO)):
        if cut_headers and packets[place][1] & 0x40:
            payload, cut = payload_of(packets[place]), rng.randrange(1, 20)
            packets[place : place + 1] = packet(VIDEO, 0, payload[:cut], starts=True), packet(VIDEO, 0, payload[cut:])
    data, stamps, losses = video_of(recount(packets), chunk_bytes)
    assert (data, losses) == (expected, [])
    assert stamps == [(sum(int(it["size"]) for it in listed[:n]), it["pts"]) for n, it in enumerate(listed)]


def test_a_loss_is_placed_to_the_byte():
    packets = with_sound("-t", "1")
    whole, _, _ = video_of(packets, 1 << 22)
    place = next(n for n in places(packets, VIDEO, 0.5) if packets[n][3] & 0x20 == packets[n][1] & 0x40 == 0)
    data, _, [(offset, count)] = video_of(packets[:place] + packets[place + 1 :], 1 << 22)
    assert count == 1 and data[:offset] + payload_of(packets[place]) + data[offset:] == whole


def test_continuity_errors_are_as_many_as_ffmpeg_finds():
    rng = random.Random(1)
    packets = [it for it in with_sound() if pid_of(it) not in (VIDEO, AUDIO) or rng.random() > 0.01]
    command = ["ffprobe", "-v", "repeat+debug", "-count_packets", "-show_streams", "-"]
    log = subprocess.run(command, input=b"".join(packets), capture_output=True, check=True).stderr.decode()
    assert analyse(packets)["continuity_errors"] == log.count("Continuity check failed") > 20


def test_each_programme_is_scored_alone():
    packets = three_programmes()
    listed = ffprobe(packets, "-show_programs")["programs"]
    del packets[places(packets, 0x101)[203]]
    result = analyse(packets)
    one, two, three = result["programmes"]
    for ours, theirs in zip(result["programmes"], listed, strict=True):
        assert (ours["number"], ours["service"]) == (theirs["program_id"], theirs["tags"]["service_name"])
        assert [it["pid"] for it in ours["components"]] == [int(it["id"], 16) for it in theirs["streams"]]
    assert (one["pictures"], one["pseudo_psnr_db"], one["lost_packets"]) == (50, 100, 0)
    assert (two["lost_packets"], two["errors"]["continuity_count_error"]) == (1, 1)
    assert (three["pictures"], three["pseudo_psnr_db"]) == (None, None) and "H.264" in three["reason"]
    assert result["pictures"] == 100 and result["damaged_macroblocks"] == two["damaged_macroblocks"] > 0
    assert result["pseudo_psnr_db"] == pytest.approx(two["pseudo_psnr_db"] + 3.01, abs=0.01)  # Half the error.


def test_tables_may_span_packets_and_sections():
    data = [(6, 0x200 + n, bytes([0x59, 8, *range(8)])) for n in range(40)]
    long_pmt = pmt(1, VIDEO, [*data, (2, VIDEO, b""), (3, AUDIO, b"")])
    packets = replace_all(with_sound(), PMT, [pmt(2, 0x1FFF, data[:3]), long_pmt])
    packets = replace_all(packets, 0, [pat({0: 0x10, 1: PMT}, last=1), pat({2: PMT}, number=1, last=1)])
    result = analyse(packets, 30_011)
    assert is_clean(result, 200)  # The subtitles never come, and need not.
    assert [len(it["components"]) for it in result["programmes"]] == [42, 3]
    del packets[places(packets, PMT)[21]]
    assert errors(analyse(packets)) == {"continuity_count_error": 1}  # What the loss cut is not a bad CRC too.


@pytest.mark.parametrize("chunk_bytes", [1 << 22, 30_011])
def test_the_video_may_move_to_another_pid(chunk_bytes):
    packets = with_sound()
    start = next(n for n in places(packets, VIDEO, 4) if b"\0\0\1\xb3" in packets[n])
    [moved] = carrying(PMT, pmt(1, 0x300, [(2, 0x300, b""), (3, AUDIO, b"")], version=1))
    for it in packets[start:]:
        if pid_of(it) == VIDEO:
            it[1] |= 0x02
        elif pid_of(it) == PMT:
            it[:] = moved
    packets.insert(start, moved.copy())
    assert is_clean(analyse(recount(packets), chunk_bytes), 198)  # Two B pictures lean on the old PID's last.


def test_a_table_that_is_not_yet_in_force_is_ignored():
    packets = with_sound()
    [packets[places(packets, 0, 3)[0]]] = carrying(0, pat({5: 0x500}, version=1, current=False))
    result = analyse(recount(packets))
    assert is_clean(result, 200) and len(result["programmes"]) == 1


def test_an_announced_splice_is_no_damage():
    first, second = with_sound()[:5000], with_sound()
    for pid in {*map(pid_of, second)} - {VIDEO}:
        second.insert(0, packet(pid, next(it[3] for it in second if pid_of(it) == pid) - 1, flags=0x80))
    second[pcr_places(second)[0]][5] |= 0x80
    for place in pcr_places(second):
        move_pcr(second[place], 500)
    result = analyse(first + second)
    assert (result["damaged_macroblocks"], result["lost_pictures"], errors(result)) == (0, 0, {})
    assert result["pictures"] > 250


def test_scrambling_inside_the_pes_leaves_no_score():
    packets = with_sound()
    for place in places(packets, VIDEO):
        if (it := packets[place])[1] & 0x40:
            it[it.index(b"\0\0\1\xe0") + 6] |= 0x20
    assert analyse(packets)["reason"] == "the video is scrambled"


def test_a_pid_that_looks_like_a_sync_byte_does_not_mislead():
    packets = with_sound("-mpegts_start_pid", "0x147")
    run = next(n for n in places(packets, 0x147) if all(pid_of(it) == 0x147 for it in packets[n : n + 12]))
    result = analyse(b"".join(packets[run:])[1:])
    assert (errors(result), result["transport"]["packets"]) == ({}, len(packets) - run - 1)


def test_a_stream_without_a_pat_is_still_checked():
    packets = with_sound()
    result = analyse(blank(packets, places(packets, 0)))
    assert (errors(result), result["reason"]) == ({"pat_error": 8}, "no PAT has named a programme")


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"T\xc2el\xc2e \x86Uno\x87", "Télé Uno"),
        (b"\x01\xc2\xc0\xbe", "\u0422\u0420\u041e"),
        (b"\x10\x00\x02\xa3\xf3d\xbc", "Łódź"),
        (b"\x15a\x1b[2J\n", "a[2J"),
        (b"\x1fxy", "xy"),
    ],
)
def test_service_names(data, text):
    assert decode_text(data) == text
