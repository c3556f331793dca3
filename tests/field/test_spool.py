"""The spool's bounds and pace, its messages, and the reader that puts them in order."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.measure.backlog import BacklogReader
from twintap.measure.engine import Engine
from twintap.measure.peer import Peer
from twintap.measure.uptime import Uptime
from twintap_probe import spool as spool_module
from twintap_probe.core.framing import frame
from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.link import Backlog, Health, Hello, Recall
from twintap_probe.core.messages.sound import Peaks
from twintap_probe.core.session import Session
from twintap_probe.links.address import SerialAddress
from twintap_probe.spool import Spool

FEATURES = [Peaks(0, 0, bytes(16 * 72))]  # As much as a probe makes for a packet.


def fill(spool, start_s, stop_s):
    for step in range(round(start_s / 0.3), round(stop_s / 0.3)):
        spool.keep(FEATURES, step * 0.3, step)


def test_the_vectors_of_the_wire_page():
    health = Health()
    health.uptime_us, health.spool_s, health.picture, health.sound = 4_000_000_000, 3900, (2, 5, 1), (0, 960, 0)
    health.flags, health.temperature_c, health.cpu_percent, health.load = 0x0E, 61.5, 23.4, 0.31
    vectors = {
        "20 0021 0000ee6b2800 0f3c 02 00000005 00000001 00 000003c0 00000000 0e 0267 00ea 001f": health,
        "21 000d 01 0000000f4240 0000001e8480": Recall([(1_000_000, 2_000_000)]),
        "22 0017 0000000f4240 00000013d620 00000013d620 0003 ff0000": Backlog(10**6, 1_300_000, 1_300_000, b"\xff\0\0"),
    }
    for text, message in vectors.items():
        assert pack_message(message) == bytes.fromhex(text)
        assert vars(*unpack_messages(bytes.fromhex(text))) == vars(message)


def test_it_keeps_an_hour_and_more_only_while_that_is_being_recalled(monkeypatch):
    spool = Spool(40_000)
    fill(spool, 0, 4500)
    assert spool.held_s == 3900
    spool.recall(Recall([(700_000_000, 701_000_000)]))
    fill(spool, 4500, 5000)
    assert spool.held_s == pytest.approx(4300, abs=1)
    fill(spool, 5000, 5200)
    assert spool.held_s == 3900
    monkeypatch.setattr(spool_module, "MOST_BYTES", 1_000_000)
    fill(spool, 5200, 5201)
    assert spool.held_s * 3900 < 1_000_000


@pytest.mark.parametrize("baud", [48000, 57600, 115200])
def test_live_features_and_backlog_together_fit_the_line(baud):
    spool, session = Spool(SerialAddress("", baud).bytes_per_s), Session("tx", b"", 1)
    fill(spool, 0, 300)
    free_at, read_to_us = 0.0, 0
    for step in range(1000, 1200):
        spool.keep(FEATURES, now := step * 0.3, step)
        spool.recall(Recall([(read_to_us, 300_000_000)]))
        packets = session.send(FEATURES, 0)
        assert free_at < now + 0.3, "the live packet waits too long"
        for backlog in spool.take(len(packets[0])):
            packets += session.send([backlog], 0)
            read_to_us = backlog.uptime_us
        free_at = max(free_at, now) + sum(len(frame(packet)) for packet in packets) * 10 / baud
    assert read_to_us / 1e6 > 60 * (0.85 * baud / 10 / 4030 - 1) > 0


@given(st.integers(), st.floats(0, 0.5), st.floats(-5, 20))
def test_through_loss_and_repeats_the_reader_gets_each_entry_once_and_in_order(seed, loss, start):
    rng, spool, peer = random.Random(seed), Spool(40_000), Peer("tx", b"")
    fill(spool, 0, 60)
    peer.uptime.mark(0.0, 0.0)
    peer.heard_at = 60
    reader, read = BacklogReader(peer, start, 40.1), []
    for step in range(200, 600):
        spool.keep([], step * 0.3, step)
        if rng.random() >= loss:
            spool.recall(Recall(reader.spans()))
        for backlog in spool.take(0) * 2:
            if rng.random() >= loss:
                reader.offer(backlog)
        while not reader.is_over(60) and reader.next_at() is not None:
            read.append(reader.pop().sent_us)
        if reader.is_over(60):
            break
    assert read == list(range(read[0], 135)) and read[0] * 0.3 == pytest.approx(max(start, 0), abs=0.301)


def test_a_backlog_packet_cannot_be_replayed():
    keys = {"tx": b"t" * 32, "rx": b"r" * 32}
    session, engine, restarted = Session("tx", keys["tx"], 1), *(Engine([("tx", "rx")], keys) for _ in "ab")
    engine.receive(*session.send([Hello(1, "tx")], 0), 0.0)
    engine.receive(*session.send(session.receive(engine.advance(0.0).replies[0].data), 0), 0.0)
    [packet] = session.send([Backlog(0, 1, 1, b"")], 0)
    for host in (engine, engine, restarted):
        host.receive(packet, 0.1)
    assert (len(engine.peers["tx"].backlogs), len(restarted.peers["tx"].backlogs)) == (1, 0)


def test_drift_during_an_outage_is_spread_over_it():
    uptime = Uptime()
    for at in (*range(0, 100, 3), *range(3700, 3800, 3)):
        uptime.mark(at * (1 + 100e-6), 500 + at)
    assert uptime.time_of(2000 * (1 + 100e-6)) == pytest.approx(2500, abs=1e-4)
    assert uptime.at(2500) == pytest.approx(2000 * (1 + 100e-6), abs=1e-4)
