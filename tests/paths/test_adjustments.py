"""--pin, --off and --mask, from the command line to a path's settings."""

import argparse

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.cli.adjustments import add_adjustments, settings_by_rx
from twintap.measure.path import CORRECTIONS
from twintap.measure.settings import PINNABLE
from twintap_probe.errors import UserError

SOURCES = {"home": "studio", "car": "studio", "van": "stadium"}


def settings(*words):
    parser = argparse.ArgumentParser()
    add_adjustments(parser, many_paths=True)
    return settings_by_rx(parser.parse_args(words), SOURCES)


def test_all_that_can_be_pinned_is_reported():
    assert all(name in CORRECTIONS[pinnable.stream] for name, pinnable in PINNABLE.items())


def test_a_pin_for_one_probe_overrides_those_for_all():
    found = settings("--pin=gain=1.1", "--pin=car:gain=0.9", "--off=van:all", "--pin=van:shift_x=-2.5")
    assert (found["home"].pins, found["car"].pins) == ({"gain": 1.1}, {"gain": 0.9})
    assert found["van"].pins.keys() == PINNABLE.keys()
    assert [found["van"].pins[name] for name in ("gain", "shift_x", "cadence")] == [1, -2.5, "frames"]


def test_the_masks_of_a_source_hold_for_all_its_receivers():
    found = settings("--mask=20x10+1+2", "--mask=studio:8x8+100+0", "--mask=20x10+1+2")
    assert found["home"].masks == found["car"].masks == ((1, 2, 20, 10), (100, 0, 8, 8))
    assert found["van"].masks == ((1, 2, 20, 10),)


def test_it_reads_what_people_type():
    found = settings("--pin= Shift-X = +3 ", "--pin=inverted=Yes", "--pin= home :gain_db=-6", "--mask=20 × 10 +1+2")
    assert found["home"].pins == {"shift_x": 3, "inverted": True, "gain_db": -6}
    assert found["home"].masks == ((1, 2, 20, 10),)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--pin=drift_ppm=3", "cannot be set. These can: shift_x"),
        ("--off=colour", "cannot be set"),
        ("--pin=gain", "give a value"),
        ("--pin=gain=5", "from 0.25 to 4"),
        ("--pin=gain=1,1", "not a number"),
        ("--pin=shift_x=nan", "not a number"),
        ("--pin=inverted=maybe", "true or false"),
        ("--pin=cadence=pulldown", "only be pinned to frames"),
        ("--pin=gain=1.1 --pin=gain=1.2", "another value"),
        ("--off=gain --pin=gain=1.2", "already turned off"),
        ("--pin=studio:gain=1", "not an Rx"),
        ("--mask=home:8x8+0+0", "not the source"),
        ("--mask=8x8", "as in 200x80"),
        ("--mask=0x8+0+0", "empty"),
        ("--mask=8x8+4090+0", "past the largest picture"),
        (" ".join(f"--mask=8x8+{n}+0" for n in range(9)), "8 masks, not 9"),
    ],
)
def test_mistakes_are_named(words, cause):
    with pytest.raises(UserError, match=cause):
        settings(*words.split())


@given(
    st.sampled_from(["--pin", "--off", "--mask"]),
    st.lists(st.sampled_from([*PINNABLE, *SOURCES, *"=:x+-.019e ", "inf"]) | st.text(max_size=2), max_size=7),
)
def test_any_text_is_refused_or_gives_values_in_range(flag, parts):
    try:
        found = settings(f"{flag}= {''.join(parts)}")
    except UserError:
        return
    for name, value in found["home"].pins.items():
        pinnable = PINNABLE[name]
        assert type(value) is type(pinnable.neutral)
        assert not isinstance(value, float) or pinnable.lowest <= value <= pinnable.highest
