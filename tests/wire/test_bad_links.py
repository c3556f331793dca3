"""Real probes and the engine in simulated time, on the soak's chain, where every reading's truth is known."""

import random

import pytest

from twintap.bench.soak.audit import Audit
from twintap.bench.soak.chain import HOST_START, KEYS, RX, TX, Chain, Run
from twintap.measure.engine import Engine
from twintap.measure.results import State, Stream
from twintap.offline.simulation import Simulation
from twintap_probe.core.packet import unpack

SECONDS = 24  # The chain's first slip comes later.


@pytest.fixture(scope="module")
def chain():
    return Chain()


def lost(rng, data):
    return [] if rng.random() < 0.1 else [(0.01, data)]


def late(rng, data):
    return [(rng.uniform(2, 12) if rng.random() < 0.1 else 0.01, data)]


def repeated(rng, data):
    return [(0.01, data), (0.01, data), (rng.uniform(0, 10), data)]


def reordered(rng, data):
    return [(rng.choice([0.01, 0.01, 0.4, 0.7]), data)]


def cut_short(rng, data):
    return [(0.01, data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)]


def forged(rng, data):
    """It comes first, with the number of the real one."""
    packet = unpack(data)
    packet.body = packet.body[:40] + rng.randbytes(len(packet.body[40:]))
    return [(0.0, packet.seal(rng.choice([b"", b"x" * 32]))), (0.01, data)]


def among_noise(rng, data):
    return [(0.0, data[: rng.randrange(30)] + rng.randbytes(rng.randrange(1, 1500))), (0.01, data)]


def run(simulation, on_step=lambda now: None):
    audit = Audit([])
    for progress in simulation.run():
        audit.add(progress)
        on_step(simulation.now - HOST_START)
    assert audit.false_events == []
    assert [totals.false_readings for totals in audit.totals.values()] == [0, 0]
    return audit.totals.values()


def simulated(chain, runs, *link):
    return Simulation(Engine([(TX, RX)], KEYS), [chain.station(each, *link) for each in runs])


@pytest.mark.parametrize(
    ("fault", "count", "least_share"),
    [
        (lost, "lost", 0.5),
        (late, "reordered", 0.5),
        (repeated, "repeated", 0.75),
        (reordered, "reordered", 0.5),
        (cut_short, "forged", 0.5),
        (forged, "forged", 0.75),
        (among_noise, "forged", 0.75),
    ],
)
def test_a_bad_link_in_both_directions_is_counted_and_gives_no_false_reading(chain, fault, count, least_share):
    rng = random.Random(1)
    simulation = simulated(chain, [Run(TX, 0, SECONDS), Run(RX, 0, SECONDS)], lambda data: fault(rng, data))
    for totals in run(simulation):
        assert least_share < totals.measured_s / SECONDS <= 1
    assert all(getattr(peer.gate.counts, count) for peer in simulation.engine.peers.values())


@pytest.mark.parametrize("name", [TX, RX])
@pytest.mark.parametrize("killed_at", [1.7, 8.0], ids=["while searching", "while locked"])
def test_the_path_locks_again_after_a_probe_restarts(chain, name, killed_at):
    other, end = RX if name == TX else TX, killed_at + 9
    simulation = simulated(chain, [Run(other, 0, end), Run(name, 0, killed_at), Run(name, killed_at + 0.5, end)])
    assert all(totals.last_at > end - 3 for totals in run(simulation))
    assert simulation.engine.peers[name].gate.counts.restarts == 1


@pytest.mark.parametrize("restart_at", [2.0, 8.0], ids=["while searching", "while steering"])
def test_the_path_locks_again_after_the_monitor_restarts(chain, restart_at):
    end = restart_at + 9
    simulation, fresh = simulated(chain, [Run(TX, 0, end), Run(RX, 0, end)]), Engine([(TX, RX)], KEYS)

    def restart(now):
        if now > restart_at:
            simulation.engine = fresh

    assert all(totals.last_at > end - 3 for totals in run(simulation, restart))


def test_an_outage_of_the_links_is_unmeasured_time_with_no_figure_shown(chain):
    def link(data):
        is_down = 8 < simulation.now - HOST_START < 16
        return [(0.0, b"" if is_down else data)]

    states = {}

    def look(now):
        states[int(now)] = [simulation.engine.paths[0].status(stream, simulation.now) for stream in Stream]

    simulation = simulated(chain, [Run(TX, 0, SECONDS), Run(RX, 0, SECONDS)], link)
    assert all(totals.measured_s < SECONDS - 7 for totals in run(simulation, look))
    assert {(status.state, status.psnr_db) for at in range(10, 16) for status in states[at]} == {(State.NO_DATA, None)}
    assert {status.state for status in states[7] + states[22]} == {State.LOCKED}
