"""What each second counts as."""

import itertools

import pytest
from desk import AUDIO, START, VIDEO, Desk, readings
from hypothesis import given, settings
from hypothesis import strategies as st

from twintap.history.grades import Grade
from twintap.history.registry import Entry
from twintap.measure.results import Event, Stream

GOOD, ERRORED, SEVERE, UNMEASURED = (1, 0, 0, 0, 0), (0, 1, 0, 0, 0), (0, 1, 1, 0, 0), (0, 0, 0, 0, 1)


def sound(db=40):
    return readings(0, 1, db, [AUDIO])


def picture(db=40, stop=1, **terms):
    return readings(0, stop, db, [VIDEO], **terms)


@pytest.mark.parametrize(
    ("found", "event", "expected"),
    [
        (picture() + sound(), None, GOOD),
        (picture(30.01) + sound(), None, GOOD),
        (picture(29.99) + sound(), None, ERRORED),
        (picture(stop=0.75) + readings(0.75, 1, 29, [VIDEO]) + sound(), None, ERRORED),
        (picture() + sound(24.1), None, ERRORED),
        (picture() + sound(23.9), None, SEVERE),
        (picture(), None, UNMEASURED),
        (picture(stop=0.5) + sound(), None, UNMEASURED),
        (picture(28), None, ERRORED),
        (picture(calibrated=False) + sound(), None, GOOD),
        (picture(15, calibrated=False) + sound(), None, UNMEASURED),
        (picture(28, least_mse=100.0) + sound(), None, UNMEASURED),
        ([], None, UNMEASURED),
        *(([], Event(kind, None, 0, 1), SEVERE) for kind in ("freeze", "black", "silence", "wrong_programme")),
        (picture() + sound(), Event("freeze", VIDEO, 0.7, 5), SEVERE),
        (picture() + sound(), Event("freeze", VIDEO, 0.71, 5), ERRORED),
        (picture() + sound(), Event("black", VIDEO, -5, 5.2), ERRORED),
        (picture() + sound(), Event("black", VIDEO, -5, 5), GOOD),
        (picture() + sound(), Event("frame_slip", VIDEO, 0.5, 0), ERRORED),
        (picture() + sound(), Event("lip_sync", AUDIO, 0, 30), ERRORED),
    ],
)
def test_a_second_counts_the_same_before_and_after_packing(file_desk, found, event, expected):
    file_desk.add(found, events=[event] if event else [])
    before = file_desk.report(0, 1)
    file_desk.tidy(200)
    assert file_desk.sql("SELECT * FROM readings") == []
    assert (file_desk.counts(0, 1), file_desk.report(0, 1)) == (expected, before)


def test_a_path_without_sound_is_judged_on_its_picture(desk):
    desk.add(picture(stop=3), streams=[VIDEO])
    assert desk.counts(0, 5) == (3, 0, 0, 0, 2)


def test_a_second_keeps_the_threshold_that_it_was_measured_under(desk):
    desk.add(readings(0, 2, 35))
    assert desk.store.register([Entry("tx", "rx", least_psnr_db=dict.fromkeys(Stream, 38))]) == [desk.path]
    desk.add(readings(2, 5, 35))
    assert desk.counts(0, 5) == (2, 3, 0, 0, 0)


def test_a_streams_seconds_are_measured_by_its_transport_checks(location):
    with Desk(location, entry=Entry("mux", "programme 1", "stream")) as desk:
        for second, grade in enumerate((Grade.GOOD, Grade.GOOD, Grade.ERRORED, Grade.SEVERE)):
            desk.store.add_transport(desk.path, START + second, grade)
        desk.add(readings(1, 2, 28, [VIDEO]) + readings(4, 5, 100, [VIDEO]), streams=[VIDEO])
        desk.tidy(200)
        assert desk.counts(0, 5) == (1, 3, 1, 0, 1)
        assert desk.report(0, 5)["video"]["delay_ms"] is None


def unavailable(letters):
    """G.826's rule, a second at a time."""
    is_down, found = False, []
    for index, letter in enumerate(letters):
        ahead = letters[index : index + 10].ljust(10, "u")
        is_down = "s" in ahead if is_down else ahead == "s" * 10
        found.append(is_down and letter != "u")
    return found


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from("gesssu"), st.sampled_from([1, 4, 9, 10, 11, 30])), min_size=1), st.data())
def test_any_period_is_counted_as_by_walking_through_its_seconds(tmp_path_factory, spells, data):
    letters, first = "".join(letter * length for letter, length in spells), 3590
    with Desk(tmp_path_factory.mktemp("walk") / "db") as desk:
        levels = {"g": 40, "e": 28, "s": 20}
        seconds = (readings(at, at + 1, levels[it]) for at, it in enumerate(letters, first) if it != "u")
        desk.add(itertools.chain(*seconds))
        desk.tidy(first + data.draw(st.integers(0, len(letters) + 120)))
        for _ in range(4):
            since = data.draw(st.integers(0, len(letters) - 1))
            until = data.draw(st.integers(since + 1, len(letters)))
            good, errored, severe, unmeasured = map(letters[since:until].count, "gesu")
            down = sum(unavailable(letters)[since:until])
            assert desk.counts(first + since, first + until) == (good, errored + severe, severe, down, unmeasured)
