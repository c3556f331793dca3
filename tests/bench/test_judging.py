"""The bench must catch an engine that is wrong. Here made-up findings stand in for the engine's."""

import math

import pytest
from chains import truth_of

from twintap.bench.events import judge_events
from twintap.bench.tally import Tally
from twintap.measure.results import Event, Findings, Reading, Stream

PICTURE = "source:64x64,rate=25,only=picture"
VIDEO, AUDIO = Stream.VIDEO, Stream.AUDIO


def tally_of(truth, frames, lag=0, factor=1.0, late_s=0.5):
    """A reading of each of those Rx frames, given `late_s` after it, with the true error times `factor`."""
    tally = Tally(truth)
    for frame in map(truth.frames.__getitem__, frames):
        mse = 5.0 if math.isnan(frame.mse) else frame.mse * factor
        reading = Reading(VIDEO, frame.time, 0.04, mse, 0.0, int(frame.number), int(frame.number) + lag)
        tally.add(Findings([reading]), frame.time + late_s)
    return tally


def test_errors_and_the_time_to_lock_are_measured():
    truth = truth_of(f"{PICTURE} analogue-picture:noise=4 delay:2s", 4)
    summary = tally_of(truth, range(25, 100), factor=2).summary(VIDEO)
    assert summary["true_psnr_db"] == pytest.approx(20 * math.log10(255 / 4), abs=0.1)
    assert summary["error_db"] == summary["error_a_second_db"] == pytest.approx(3.01, abs=0.001)
    assert [summary[key] for key in ("lock_s", "scored_share", "paired_share", "false_locks")] == [1.5, 0.75, 1, 0]


@pytest.mark.parametrize(("lag", "false_locks"), [(1, 0), (-2, 0), (3, 1), (-20, 1)])
def test_a_delay_that_is_far_out_is_a_false_lock(lag, false_locks):
    summary = tally_of(truth_of(PICTURE, 4), range(25, 50), lag).summary(VIDEO)
    assert (summary["false_locks"], summary["paired_share"]) == (false_locks, 0)
    assert (summary["lock_s"] is None) == bool(false_locks)


def test_a_score_for_an_advert_is_a_false_lock_even_once_withdrawn():
    tally = tally_of(truth_of(f"{PICTURE} advert:1s,for=1s", 4), range(40))
    tally.add(Findings(withdrawn={VIDEO: 0.99}), 3.0)
    summary = tally.summary(VIDEO)
    assert (summary["false_locks"], summary["measured_s"], summary["relock_s"]) == (1, 1.0, [None])


def test_the_time_to_lock_again_counts_from_the_programmes_return():
    truth = truth_of(f"{PICTURE} advert:1s,for=1s", 4)
    assert tally_of(truth, [*range(25), *range(75, 100)]).summary(VIDEO)["relock_s"] == [1.5]


@pytest.mark.parametrize(("stages", "rx", "false_locks"), [("", 8192, 0), ("", 8292, 1), ("other", 8192, 1)])
def test_sound_at_the_wrong_place_or_of_another_programme_is_a_false_lock(stages, rx, false_locks):
    tally = Tally(truth_of(f"source:only=sound {stages}"))
    tally.add(Findings([Reading(AUDIO, rx / 48000, 0.17, 1.0, 0.0, rx, 8192)]), 1.0)
    assert tally.summary(AUDIO)["false_locks"] == false_locks


@pytest.mark.parametrize(
    ("stages", "raised", "verdicts"),
    [
        ("freeze:1s delay", [("freeze", 2.1)], ["found"]),
        ("freeze:1s", [], ["missed"]),
        ("freeze:1s", [("freeze", 1.0), ("freeze", 2.0)], ["found", "false"]),
        ("black:1s", [("freeze", 1.2)], ["missed", "false"]),
        ("freeze:1s,for=200ms", [], []),
        ("freeze:1s tx", [("freeze", 1.0)], ["false"]),
        ("freeze:0s,for=9s tx freeze:1s", [], []),
        ("advert:1s,for=2s", [("wrong_programme", 1.0)], ["found"]),
        ("tx:drop=50 repeat:75", [("frame_slip", 2.0)], ["found", "missed"]),
        ("fps:50 pulldown", [], []),
        ("jump:1s,at=1s", [("freeze", 1.0), ("silence", 1.0)], ["allowed", "allowed"]),
        ("delay:70ms,only=sound", [], ["missed"]),
        ("delay:50ms,only=sound", [("lip_sync", 3.0)], ["false"]),
        ("delay:50ms,only=picture", [("lip_sync", 3.0)], ["found"]),
    ],
)
def test_events_are_set_against_what_the_chain_did(stages, raised, verdicts):
    truth = truth_of(f"source:64x64,rate=25 {stages}", 9 if "only" in stages else 4)
    events = judge_events(Tally(truth), [Event(kind, VIDEO, at, 0.1) for kind, at in raised])
    assert [event["verdict"] for event in events] == verdicts
