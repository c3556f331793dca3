"""Whatever comes, there is a result that JSON can hold, and what is kept stays small."""

import json
import pickle
import random
import struct

from hypothesis import given
from hypothesis import strategies as st
from multiplex import PMT, VIDEO, carrying, datagrams, move_pcr, packet, pat, pmt, recount, section, with_sound
from readers import START, analyse, deliver

from twintap.stream.follower import Follower
from twintap.stream.settings import StreamSettings
from twintap.transport.demux import Demux
from twintap.transport.framing import Framer
from twintap.transport.rtp import Reorderer, Rtp, RtpCounts
from twintap.transport.tally import Tally

SEEDS = st.integers(0, 1 << 62)
PIDS = (0, 1, 0x11, 0x12, PMT, VIDEO, 0x101, 0x1FFF)


def any_table(rng):
    """With a good CRC, so that it is read."""
    options = {"version": rng.randrange(3), "number": rng.randrange(2), "last": rng.randrange(2)}
    parts = [(rng.choice((1, 2, 3, 6, 0x1B)), rng.choice(PIDS), rng.randbytes(rng.randrange(9))) for _ in range(3)]
    service = b"\x48\xff\1\0\xff" + bytes([rng.randrange(0x30)]) + rng.randbytes(rng.randrange(9))
    return rng.choice(
        [
            lambda: carrying(0, pat({rng.randrange(4): rng.choice(PIDS) for _ in range(rng.randrange(4))}, **options)),
            lambda: carrying(PMT, pmt(rng.randrange(4), rng.choice(PIDS), parts[: rng.randrange(4)], **options)),
            lambda: carrying(0x11, section(0x42, 1, b"\0\0\0\0\1\0\0\xff" + service[: rng.randrange(20)])),
            lambda: carrying(
                rng.choice(PIDS), section(rng.choice((0, 1, 2, 0x42)), 1, rng.randbytes(rng.randrange(400)))
            ),
        ]
    )()


def spoiled(rng):
    packets = with_sound("-t", "0.5", "-muxrate", "1M")
    for _ in range(rng.choice((1, 10, 100))):
        place = rng.randrange(len(packets))
        it, span = packets[place], slice(place, place + rng.randrange(1, 20))
        match rng.randrange(8):
            case 0 | 1:
                it[rng.randrange(rng.choice((6, 30, 188)))] = rng.randrange(256)
            case 2:
                it[1] |= 0x40
                it[3], it[4] = it[3] | 0x30, rng.randrange(170, 190)
            case 3:
                packets[span] = packets[span][:1]
            case 4:
                packets[place:place] = [it.copy() for it in packets[span]]
            case 5:
                packets[place:place] = any_table(rng)
            case 6:
                it[3:6] = it[3] | 0x20, 7, rng.choice((0x10, 0x90))
                move_pcr(it, rng.uniform(-3, 3))
            case 7:
                packets.insert(place, packet(rng.choice(PIDS), 0, rng.randbytes(rng.randrange(185)), starts=True))
    if rng.random() < 0.5:
        recount(packets)
    for it in rng.sample(packets, rng.choice((0, 0, 3))):
        it[rng.randrange(188) :] = rng.choice((b"\x47", b"\0", b"\x47\x10")) * rng.randrange(300)
    return packets


@given(SEEDS)
def test_a_spoiled_file(seed):
    rng = random.Random(seed)
    packets = spoiled(rng)
    result = analyse(packets, rng.choice((1999, 20_000, 1 << 20)), method=rng.choice(("motion", "paper")))
    json.dumps(result, allow_nan=False)
    assert result["transport"]["packets"] * 100 <= sum(map(len, packets))
    assert all(count is None or count >= 0 for count in result["transport"]["errors"].values())


@given(SEEDS)
def test_spoiled_datagrams(seed):
    rng = random.Random(seed)
    sent, pause_s = [], 0
    for data, time in datagrams(spoiled(rng), rng.choice((None, 65_530))):
        pause_s += rng.choice((0.2, 2.5)) if rng.random() < 0.03 else 0
        if rng.random() < 0.1:
            at = rng.randrange(13)
            data = data[:at] + rng.randbytes(1) + data[at + 1 : rng.choice((None, None, rng.randrange(40)))]
        sent += [(data, time + pause_s + rng.expovariate(100))] * rng.choice((0, 2, *[1] * 20))
    follower = Follower(StreamSettings(name="any", url="udp://127.0.0.1:0", carries="a:b"), [], START)
    for second in deliver(follower, sent, pause_s + 1.5):
        for state, findings, _ in second.programmes.values():
            json.dumps(state, allow_nan=False)
            assert all(count is None or count >= 0 for count in (state["transport"]["errors"] or {}).values())
            assert all(reading.at < second.start + 3 and reading.mse >= 0 for reading in findings.readings)


@given(st.integers(0, 65_535), st.lists(st.none() | st.integers(0, 9), max_size=200))
def test_rtp_comes_out_in_order_with_every_gap_told(first, delays):
    delays = [0, *delays, 0]  # In hundredths of a second; None for one that is lost.
    sent = [
        Rtp(1, (first + n) % 65_536, struct.pack("H", n), n / 1000 + (it or 0) / 100) for n, it in enumerate(delays)
    ]
    reorderer, counts, released = Reorderer(), RtpCounts(), []
    for rtp in sorted(
        (it for it, delay in zip(sent, delays, strict=True) if delay is not None), key=lambda it: it.time
    ):
        released += reorderer.add(rtp, counts)
    rebuilt = []
    for payload in released + reorderer.release(99, counts):
        rebuilt += [None] * payload.missing + [payload.data]
    assert rebuilt == [None if delay is None else it.payload for it, delay in zip(sent, delays, strict=True)]
    assert (counts.lost, counts.discarded) == (delays.count(None), 0)


def test_tables_and_pids_that_never_repeat_do_not_pile_up():
    rng, framer, demux, sizes = random.Random(1), Framer(), Demux(bool), []
    for round_number in range(30):
        pids = rng.sample(range(0x20, 0x1FFF), 60)
        numbers = dict(zip(rng.sample(range(1, 65_536), 20), pids, strict=False))
        packets = carrying(0, pat(numbers, version=round_number))
        for number, pid in numbers.items():
            packets += carrying(pid, pmt(number, rng.choice(pids), [(2, rng.choice(pids), b"")]))
            packets += carrying(0x11, section(0x42, 1, struct.pack(">3xH3s", number, b"\0\0\6") + b"\x48\4\1\0\1x"))
        packets += [packet(pid, 0, b"\0\2\xbf\xff" * 46, starts=True) for pid in pids]
        found, _ = framer.feed(b"".join(recount(packets)) + bytes(packet(0x1FFF, 0, b"x")) * 2, Tally())
        found.time[:] = round_number
        demux.feed(found, Tally())
        sizes.append(len(pickle.dumps(demux)))
    assert len(demux.directory.programmes) == 20 and max(sizes[10:]) - max(sizes[:10]) < 1000
