"""A probe and the engine, with no programme: proof of life, replays, wrong keys and strangers."""

import gc
import random
import tracemalloc
from types import SimpleNamespace

import pytest

from twintap.measure.engine import Engine
from twintap_probe.core.messages.link import Hello
from twintap_probe.core.packet import NO_KEY
from twintap_probe.core.session import Session
from twintap_probe.probe import Probe

KEYS = {"tx": b"t" * 32, "rx": b"r" * 32}


def new_probe(key=KEYS["tx"]):
    return Probe("tx", SimpleNamespace(has_picture=True, has_sound=True), key)


def new_host(keys=KEYS):
    engine = Engine([("tx", "rx")], keys)
    return engine, engine.peers["tx"]


def talk(engine, probes, start, stop, clock_lag_s=0.0, intruding=()):
    """Returns what the probes sent, and what the host replied."""
    sent, replied = [], []
    for step in range(round(start / 0.3), round(stop / 0.3)):
        now = 0.3 * step
        for probe in probes:
            packets = probe.flush(now - clock_lag_s)
            while packets:
                sent += packets
                for data, origin in [*((data, probe) for data in packets), *((data, None) for data in intruding)]:
                    engine.receive(data, now, origin)
                replies = [data for origin, data in engine.advance(now).replies if origin is probe]
                replied += replies
                packets = [answer for data in replies for answer in probe.receive(data, now - clock_lag_s)]
    return sent, replied


@pytest.mark.parametrize("after", ["nothing", "the probe restarted", "the monitor restarted"])
def test_a_recorded_conversation_cannot_be_played_to_the_host(after):
    engine, peer = new_host()
    recorded, _ = talk(engine, [new_probe()], 0, 6)
    assert peer.gate.counts.accepted == len(recorded) - 1
    if after == "the probe restarted":
        talk(engine, [new_probe()], 6, 6.3)
    elif after == "the monitor restarted":
        engine, peer = new_host()
    before = (peer.gate.counts.accepted, peer.gate.boot, peer.heard_at)
    for data in recorded * 2:
        engine.receive(data, 6.4)
        engine.advance(6.4)
    assert (peer.gate.counts.accepted, peer.gate.boot, peer.heard_at) == before


def test_recorded_replies_cannot_be_played_to_a_probe_or_its_next_run():
    probe, restarted = new_probe(), new_probe()
    _, replies = talk(new_host()[0], [probe], 0, 6)
    for victim in (probe, restarted):
        victim.flush(6.0)
        assert [victim.receive(data, 6.0) for data in replies] == [[]] * len(replies)
        assert victim.session.refused == len(replies) > 0


def test_replays_do_not_keep_a_restarted_probe_out():
    engine, peer = new_host()
    recorded, _ = talk(engine, [new_probe()], 0, 3)
    engine, peer = new_host()
    talk(engine, [new_probe()], 3, 3.3, intruding=recorded)
    assert peer.heard_at == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("probe_key", "keys", "words"),
    [
        (b"x" * 32, KEYS, "another key"),
        (KEYS["rx"], KEYS, "another key"),
        (NO_KEY, KEYS, "is unsigned"),
        (KEYS["tx"], None, "has no key here"),
    ],
)
def test_a_key_that_does_not_agree_is_named_and_gets_no_reply(probe_key, keys, words):
    engine, peer = new_host(keys)
    sent, replied = talk(engine, [new_probe(probe_key)], 0, 3)
    assert (peer.gate.counts.forged, peer.gate.counts.accepted, replied) == (len(sent), 0, [])
    assert words in peer.complaint


@pytest.mark.parametrize("keys", [KEYS, None], ids=["signed", "unsigned"])
def test_two_probes_of_one_name_are_both_refused_until_one_stops(keys):
    engine, peer = new_host(keys)
    twins = [new_probe(keys["tx"] if keys else NO_KEY) for _ in range(2)]
    talk(engine, twins, 0, 12)
    assert peer.heard_at < 2 and "two probes" in peer.complaint
    talk(engine, twins[:1], 12, 16)
    assert peer.heard_at > 15 and peer.complaint is None


def test_a_clock_that_was_set_back_is_asked_again_within_a_second_or_so():
    (engine, peer), probe = new_host(), new_probe()
    talk(engine, [probe], 0, 3)
    talk(engine, [probe], 3, 3.9, clock_lag_s=2.0)
    assert peer.clock.offset == pytest.approx(2.0)


def test_strangers_and_garbage_are_counted_get_no_reply_and_fill_no_memory():
    (engine, peer), rng = new_host(), random.Random(1)

    def flood(numbers):
        for number in numbers:
            name = f"stranger {number}"
            engine.receive(*Session(name, NO_KEY, number).send([Hello(3, name)], 0), number, number)
            engine.receive(*Session("tx", NO_KEY, number).send([], 0), number, number)
            engine.receive(b"x" + rng.randbytes(rng.randrange(1500)), number, number)
            assert not engine.advance(number).replies
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = flood(range(300)), flood(range(300, 3000))
    finally:
        tracemalloc.stop()
    assert late - early < 10_000
    assert engine.refused["unknown_probe"] == engine.refused["garbage"] == peer.gate.counts.forged == 3000
    assert "stranger 2999" in engine.strangers.values()
