"""Paths that come, go and change while the engine runs."""

import gc
import weakref

import pytest
from plant import Signal

from twintap.measure.engine import Engine
from twintap.measure.results import State, Stream
from twintap.measure.settings import Settings
from twintap.offline.simulation import Simulation, Station
from twintap_probe.errors import UserError

KEYS = {name: name.encode().ljust(32) for name in ("tx", "kept", "stricter", "pinned", "rekeyed", "gone", "new")}
STRICT = Settings(least_psnr_db=dict.fromkeys(Stream, 50.0))
CHANGED_AT = 6.0


def fan_out(names):
    return [("tx", rx) for rx in names.split()]


def states(path, now):
    return {path.status(stream, now).state for stream in Stream}


def test_only_the_paths_that_change_start_again():
    source = Signal.source(13)
    carried = source.snow(40).hiss(60)
    engine = Engine(fan_out("kept stricter pinned rekeyed gone"), KEYS)
    stations = [Station(name, carried, key, 0.5, lingers_s=0) for name, key in KEYS.items() if name != "tx"]
    simulation = Simulation(engine, [Station("tx", source, KEYS["tx"], lingers_s=0), *stations])
    steps, scored = simulation.run(), []

    def run_until(stop):
        while simulation.now < stop:
            for path, findings in next(steps).findings:
                scored.extend((path.rx.name, reading.stream, reading.rx) for reading in findings.readings)
            yield {path.rx.name: states(path, simulation.now) for path in engine.paths}

    assert list(run_until(CHANGED_AT))[-1]["gone"] == {State.LOCKED}
    gone = [weakref.ref(part) for part in (engine.paths[-1], engine.peers["gone"], engine.peers["gone"].picture)]
    assert list(engine.strangers.values()) == ["new"]

    started = engine.configure(
        fan_out("kept stricter pinned rekeyed new"),
        KEYS | {"rekeyed": bytes(32)},
        {"stricter": STRICT, "pinned": Settings({"gain_db": 0.0})},
    )
    assert [path.rx.name for path in started] == ["pinned", "rekeyed", "new"]
    after = list(run_until(12.5))
    assert all(seen["kept"] == seen["stricter"] == {State.LOCKED} for seen in after)
    assert after[-1]["pinned"] == after[-1]["new"] == {State.LOCKED}
    assert after[-1]["rekeyed"] == {State.NO_DATA}
    assert [path.hop.status(simulation.now).verdict for path in engine.paths[:2]] == ["good", "bad"]
    assert len(scored) == len(set(scored))
    assert list(engine.strangers.values()) == ["gone"]
    gc.collect()
    assert [part() for part in gone] == [None] * 3


def test_a_refused_change_leaves_the_paths_as_they_were():
    engine = Engine([])
    paths = engine.configure(fan_out("kept"), KEYS)
    with pytest.raises(UserError, match="'other' has no key"):
        engine.configure(fan_out("other"), KEYS)
    with pytest.raises(UserError, match="circle"):
        engine.configure([("tx", "kept"), ("kept", "tx")], KEYS)
    assert engine.paths == paths
    assert engine.configure(fan_out("kept"), KEYS) == []


def test_hops_are_joined_anew():
    engine = Engine([("a", "b"), ("b", "c")])
    engine.configure([("a", "b"), ("b", "c")], settings={"b": STRICT})
    assert engine.paths[1].hop.before is engine.paths[0].hop
    (path,) = engine.configure([("b", "c")])
    assert (path.tx.name, path.hop.before, list(engine.peers)) == ("b", None, ["b", "c"])
