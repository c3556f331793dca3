import itertools

from hypothesis import example, given
from hypothesis import strategies as st

from twintap_probe.core.framing import Deframer, frame

runs = st.binary(max_size=20) | st.integers(245, 260).map(lambda size: b"\x11" * size)
packets = st.lists(runs, min_size=1, max_size=4).map(b"".join).filter(bool)


def test_frames_match_the_vectors():
    """cbf43926 is CRC-32's published check value, and gzip gave 6b8fdd47. The stuffing was done by hand."""
    assert frame(b"123456789") == b"\0\x0e123456789\xcb\xf4\x39\x26\0"
    packet = bytes.fromhex("740100da0daaba4b15deadbeef000000070000000f4240cc921f5ef5f4663fd73f80fc")
    stuffed = "00 037401 0bda0daaba4b15deadbeef 01 01 0207 01 01 140f4240cc921f5ef5f4663fd73f80fc6b8fdd47 00"
    assert frame(packet) == bytes.fromhex(stuffed)


def test_a_run_of_254_bytes_stands_for_no_zero():
    assert frame(b"\x11" * 254 + b"\0\x22\0")[:259] == b"\0\xff" + b"\x11" * 254 + b"\x01\x02\x22"


@given(st.lists(packets, max_size=5), st.integers(1, 300))
@example([b"\x11" * 250, b"\x11" * 254, b"\x11" * 1400, bytes(1400)], 1)
def test_packets_come_back_however_the_bytes_arrive(sent, step):
    line, deframer = b"".join(map(frame, sent)), Deframer()
    pieces = (line[at : at + step] for at in range(0, len(line), step))
    assert list(itertools.chain.from_iterable(map(deframer.feed, pieces))) == sent
    assert deframer.damaged == 0


@given(packets, st.binary(max_size=2000))
def test_noise_costs_no_frame_that_follows_it(packet, noise):
    deframer = Deframer()
    assert deframer.feed(noise) + deframer.feed(frame(packet)) == [packet]


@given(packets, st.data())
def test_a_damaged_frame_is_counted_and_spares_its_neighbours(packet, data):
    damaged = bytearray(frame(packet))
    damaged[data.draw(st.integers(1, len(damaged) - 2))] ^= data.draw(st.integers(1, 255))
    deframer = Deframer()
    assert deframer.feed(frame(b"before") + damaged + frame(b"after")) == [b"before", b"after"]
    assert deframer.damaged


def test_a_line_with_no_zeros_fills_no_memory():
    deframer = Deframer()
    for _ in range(100):
        deframer.feed(b"\x55" * 1000)
        assert len(deframer.unfinished) < 2000
