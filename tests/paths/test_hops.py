"""Fan-out, and probes at several points along a chain."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plant import Signal, Watch

from twintap.measure.hops import Hop
from twintap.measure.results import Event, State, Stream, StreamStatus
from twintap.measure.routes import sources_of
from twintap.measure.settings import Settings
from twintap_probe.errors import UserError


def blamed(entries):
    return {"{tx}:{rx}".format(**entry["first_bad_hop"]) for entry in entries if entry["first_bad_hop"]}


def verdicts(entries):
    return {entry["hop"]["verdict"] for entry in entries}


def test_one_tx_serves_receivers_with_their_own_delay_and_damage():
    source = Signal.source(14)
    chains = {"near": (0.2, 42, 60), "far": (3.37, 33, 45), "poor": (1.0, 26, 52)}
    points = {rx: (source.snow(video).hiss(audio), delay) for rx, (delay, video, audio) in chains.items()}
    watch = Watch("tx:near tx:far tx:poor", tx=(source, 0), **points)
    for rx, (delay, video, audio) in chains.items():
        entry = watch.at(rx, 13)
        assert (entry["tx"], entry["source"]) == ("tx", "tx")
        assert (entry["video"]["psnr_db"], entry["audio"]["psnr_db"]) == pytest.approx((video, audio), abs=0.8)
        assert (entry["video"]["delay_ms"], entry["audio"]["delay_ms"]) == pytest.approx([1000 * delay] * 2, abs=1)
        assert entry["hop"]["verdict"] == ("bad" if rx == "poor" else "good")
    assert blamed(watch.during("poor")) == {"tx:poor"}
    assert not blamed(watch.during("near") + watch.during("far"))


def test_each_receiver_has_its_own_pins_and_all_share_the_masks():
    source = Signal.source(14)
    logo = source.snow(40).luma(lambda luma: np.pad(luma[16:], ((16, 0), (0, 0)), constant_values=235))
    moved = logo.luma(lambda luma: np.roll(luma, 4, axis=1))
    masks = ((0, 0, 192, 16),)
    settings = {"auto": Settings(masks=masks), "off": Settings({"shift_x": 0.0}, masks), "still": Settings(masks=masks)}
    watch = Watch("tx:auto tx:off tx:still", settings, tx=(source, 0), auto=(moved, 1), off=(moved, 0), still=(logo, 2))
    auto, off, still = (watch.at(rx, 13)["video"] for rx in settings)
    assert (auto["shift_x"], still["shift_x"], auto["pinned"]) == (4, 0, [])
    assert (auto["psnr_db"], still["psnr_db"]) == pytest.approx((40, 40), abs=0.8)
    assert off["pinned"] == ["shift_x"]
    assert off["psnr_db"] is None or (off["shift_x"] == 0 and off["psnr_db"] < 28)


def test_a_tree_names_the_hop_where_trouble_begins_and_never_a_later_one():
    a = Signal.source(26)
    b = a.snow(42).hiss(60)
    c = b.snow(24, 10, 15, seed=2)
    points = {"a": (a, 0), "b": (b, 0.5), "c": (c, 1.0), "d": (c, 7.0), "e": (b.hiss(24, 10, 16, seed=2), 0.7)}
    watch = Watch("c:d a:b b:c b:e", **points)
    assert not blamed(watch.during("b"))
    assert blamed(watch.during("c")) == blamed(watch.during("d")) == {"b:c"}
    assert blamed(watch.during("e")) == {"b:e"}
    assert watch.at("c", 15.5)["hop"] == {"verdict": "bad", "reason": "picture: low PSNR"}
    # By now the trouble has left c, and is still on its way through d.
    assert (watch.at("c", 21)["hop"]["verdict"], watch.at("d", 21)["hop"]["verdict"]) == ("good", "inherited")
    assert "bad" not in verdicts(watch.during("d"))
    entry = watch.at("d", 25.5)
    assert (entry["tx"], entry["rx"], entry["source"], entry["first_bad_hop"]) == ("c", "d", "a", None)
    assert entry["video"]["delay_ms"] == pytest.approx(7000, abs=1)
    assert entry["video"]["psnr_db"] == pytest.approx(42, abs=0.8)


def test_a_point_that_is_down_widens_the_blame_to_both_its_hops():
    a = Signal.source(14)
    watch = Watch("a:b b:c", a=(a, 0), c=(a.snow(25), 0.4))
    assert blamed(watch.during("c")) == {"a:c"}
    assert verdicts(watch.during("b") + watch.during("c")) == {"unsure"}


def test_a_fault_at_the_source_is_no_hops_fault():
    a = Signal.source(14).luma(lambda luma: 0 * luma + 16, 6, 10).sound(lambda samples: 0 * samples, 6, 10)
    watch = Watch("a:b b:c", a=(a, 0), b=(a.snow(45), 0.5), c=(a.snow(40), 2.0))
    assert not blamed(watch.during("c"))
    assert watch.at("c", 7)["hop"]["verdict"] == "good"


def test_the_threshold_is_the_users():
    a = replace(Signal.source(12), has_sound=False)
    strict = {"b": Settings(least_psnr_db={Stream.VIDEO: 40, Stream.AUDIO: 30})}
    watch = Watch("a:b a:c", strict, a=(a, 0), b=(a.snow(35), 0.2), c=(a.snow(35), 0.2))
    assert [watch.at(rx, 11)["hop"]["verdict"] for rx in "bc"] == ["bad", "good"]


def locked(psnr_db=45.0, delay_s=1.0, calibrated=True):
    return StreamStatus(State.LOCKED, None, psnr_db, 1000 * delay_s, True, 0.5, calibrated, False)


SEARCHING, UNSURE, NO_DATA = (StreamStatus(state) for state in (State.SEARCHING, State.UNSURE, State.NO_DATA))


class Chain:
    """Points after the source, each given a picture's status or a fault's name."""

    def __init__(self, names="abc"):
        self.hops, self.now = [], 0.0
        for ends in pairwise(names):
            hop = Hop(ends, dict.fromkeys(Stream, 30.0))
            hop.before = self.hops[-1] if self.hops else None
            self.hops.append(hop)

    def hold(self, seconds, *points):
        for _ in range(round(2 * seconds)):
            self.now += 0.5
            for hop, point in zip(self.hops, points, strict=True):
                faults = [Event(point, Stream.VIDEO, 0, self.now)] if isinstance(point, str) else []
                hop.observe({Stream.VIDEO: locked() if faults else point, Stream.AUDIO: None}, faults, self.now)
        found = [hop.status(self.now) for hop in self.hops]
        return [status.verdict for status in found], "".join(found[-1].first_bad or ())


@pytest.mark.parametrize(
    ("b", "c", "expected"),
    [
        (locked(), locked(), (["good", "good"], "")),
        (locked(), SEARCHING, (["good", "bad"], "bc")),
        (SEARCHING, SEARCHING, (["bad", "inherited"], "ab")),
        (locked(), NO_DATA, (["good", "unsure"], "")),
        (UNSURE, UNSURE, (["unsure", "unsure"], "")),
        (locked(), "freeze", (["good", "bad"], "bc")),
        ("black", "freeze", (["bad", "inherited"], "ab")),
        ("colour_lost", "freeze", (["bad", "bad"], "ab")),
        (locked(25), "freeze", (["bad", "bad"], "ab")),
        (NO_DATA, "freeze", (["unsure", "unsure"], "ac")),
        (locked(30.2), locked(29.9), (["good", "unsure"], "ac")),
        (locked(), locked(20, calibrated=False), (["good", "unsure"], "")),
    ],
)
def test_what_counts_as_bad(b, c, expected):
    chain = Chain()
    chain.hold(5, locked(), locked())
    assert chain.hold(12, b, c) == expected


def test_searching_is_no_fault_until_the_longest_delay_has_passed():
    chain = Chain()
    assert chain.hold(33, locked(), SEARCHING) == (["good", "unsure"], "")
    assert chain.hold(6, locked(), SEARCHING) == (["good", "bad"], "bc")


def test_a_point_that_reports_a_fault_first_is_not_blamed_for_it():
    chain = Chain()
    chain.hold(5, locked(), locked())
    assert chain.hold(1.5, locked(), "black") == (["good", "unsure"], "")
    assert chain.hold(0.5, "black", "black") == (["bad", "inherited"], "ab")


@given(st.lists(st.sampled_from([locked(), locked(30.5), locked(20), NO_DATA, UNSURE, "black", "freeze"]), max_size=30))
def test_a_hop_that_only_delays_is_never_bad(history):
    chain, history = Chain(), [replace(locked(), delay_ms=0.0)] * 4 + history
    for b, c in zip(history[2:], history, strict=False):
        b, c = (
            replace(point, delay_ms=ms) if getattr(point, "psnr_db", None) else point
            for point, ms in ((b, 0), (c, 4e3))
        )
        for _ in range(4):
            assert chain.hold(0.5, b, c)[0][1] != "bad"


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        ("a:a", "same probe"),
        ("a:c b:c", "follows one Tx"),
        ("a:b b:a", "circle, b:a:b"),
        ("c:d a:b b:c c:a", "circle, c:a:b:c"),
        (" ".join(f"p{n}:p{n + 1}" for n in range(65)), "limit of 64 hops"),
    ],
    ids=["self", "two feeders", "pair", "ring with a tail", "too long"],
)
def test_paths_that_make_no_tree_are_refused(paths, cause):
    with pytest.raises(UserError, match=cause):
        sources_of(tuple(path.split(":")) for path in paths.split())
