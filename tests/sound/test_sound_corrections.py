"""What is taken out before the error is measured, and what is not."""

import numpy as np
import pytest
from studio import between, drifted, filtered, layer_two, measure, programme, spliced, true_psnr_db

MONO = "pan=stereo|c0=0.5*c0+0.5*c1|c1=0.5*c0+0.5*c1"


def test_gain_polarity_and_drift_are_reported_and_taken_out():
    sent, heard = programme(10), layer_two(programme(10))
    result = measure(sent, drifted(filtered(heard, "volume=-0.5"), -137))
    assert result.audio["gain_db"] == pytest.approx(-6.02, abs=0.05) and result.audio["inverted"] is True
    assert result.audio["drift_ppm"] == pytest.approx(-137, abs=2)
    assert (result.audio["channels"], result.audio["high_pass_hz"]) == ("straight", 0)
    assert np.abs(result.errors_db(sent, heard)).mean() < 0.6


def test_a_short_fall_of_level_is_not_taken_for_gain():
    sent = programme(8)
    heard = spliced(sent, 5, between(sent, 5, 6) // 2)
    result = measure(sent, heard)
    assert np.abs(result.errors_db(sent, heard)).max() < 2.5 and result.psnr_db.min() < 45


@pytest.mark.parametrize(("before", "after"), [(1, 0.4), (0.4, 1)])
def test_a_step_of_level_is_the_gain_within_three_seconds(before, after):
    sent, coded = programme(18), layer_two(programme(18))
    heard = filtered(coded, f"volume='if(lt(t,12),{before},{after})':eval=frame")
    result = measure(sent, heard)
    damaged = result.times[result.psnr_db < true_psnr_db(sent, coded) - 6]
    assert 11.8 < min(damaged) < 12.3 and 13.5 < max(damaged) < 14.5 and result.scored_s(14.5) > 2.5


@pytest.mark.parametrize(
    ("pins", "factor"), [({"gain_db": 0.0}, -1), ({"inverted": False}, 0.5), ({"gain_db": -12.0}, -0.2512)]
)
def test_a_pinned_gain_or_polarity_is_used_and_reported(pins, factor):
    sent = programme(6)
    heard = filtered(sent, "volume=-0.5")
    result = measure(sent, heard, **pins)
    assert pins.items() <= result.audio.items()
    assert result.audio["psnr_db"] == pytest.approx(true_psnr_db(sent, heard / factor), abs=0.5)


@pytest.mark.parametrize(
    ("filters", "corner_hz"),
    [
        ("highpass=2:poles=1", 2),
        ("highpass=40:poles=1", 40),
        ("highpass=20:poles=2", 20),
        ("highpass=10:poles=1,highpass=10:poles=1", 10 / np.sqrt(np.sqrt(2) - 1)),
    ],
)
def test_a_high_pass_is_found_and_undone(filters, corner_hz):
    sent = programme(8)
    heard = filtered(sent, f"aformat=dbl,{filters}")
    assert true_psnr_db(sent, heard) < 62
    result = measure(sent[5000:], drifted(heard, 80))
    assert result.audio["high_pass_hz"] == pytest.approx(corner_hz, rel=0.03)
    assert result.scored_s() > 4 and np.median(result.psnr_db) > 80 and result.psnr_db.min() > 65


@pytest.mark.parametrize("delay", [5000, -100_000])
def test_a_codec_behind_a_high_pass_reads_as_the_codec_alone(delay):
    sent, heard = programme(12), layer_two(programme(12))
    analogue = filtered(heard, "aformat=dbl,highpass=20:poles=1,dcshift=0.001")
    result = measure(sent[max(delay, 0) :], analogue[max(-delay, 0) :])
    assert result.audio["high_pass_hz"] == pytest.approx(20, abs=2)
    errors = result.errors_db(sent[max(delay, 0) :], heard[max(delay, 0) :])
    assert len(errors) > 20 and np.abs(errors).mean() < 0.6 and errors.min() > -3


def test_the_high_pass_can_be_pinned_or_turned_off():
    sent = programme(6)
    heard = filtered(sent, "aformat=dbl,highpass=20:poles=1")
    pinned, off = measure(sent, heard, high_pass_hz=20.0), measure(sent, heard, high_pass_hz=0.0)
    assert pinned.audio["high_pass_hz"] == 20 and pinned.psnr_db.min() > 75
    assert off.audio["high_pass_hz"] == 0
    assert off.audio["psnr_db"] == pytest.approx(true_psnr_db(sent, heard), abs=1)


def test_mono_is_compared_with_the_mean_of_the_channels_either_way():
    stereo = programme(8)
    mono, coded = filtered(stereo, MONO), filtered(layer_two(stereo), MONO)
    for result in (measure(stereo, coded), measure(coded, stereo)):
        assert result.audio["channels"] == "mono" and result.events == []
        assert result.audio["psnr_db"] == pytest.approx(true_psnr_db(mono, coded), abs=0.6)


@pytest.mark.parametrize("filters", ["pan=stereo|c0=c0|c1=0.5*c1", "adelay=0|1S"])
def test_mono_that_the_chain_has_widened_is_not_forgiven(filters):
    mono = filtered(programme(6), MONO)
    result = measure(mono, filtered(mono, filters))
    assert result.audio["channels"] == "straight" and result.audio["psnr_db"] < 60


@pytest.mark.parametrize(
    ("pan", "channels"),
    [("c0=c1|c1=c0", "swapped"), ("c0=c0|c1=-1*c1", "opposed"), ("c1=c1", "left_dead"), ("c0=c0", "right_dead")],
)
def test_a_fault_of_the_channels_is_named_and_reads_as_badly_as_it_is(pan, channels):
    sent = programme(8)
    heard = filtered(sent, f"pan=stereo|{pan}")
    result = measure(sent, heard)
    assert result.audio["channels"] == channels and result.audio["gain_db"] == pytest.approx(0, abs=0.3)
    assert result.audio["psnr_db"] == pytest.approx(true_psnr_db(sent, heard), abs=0.7)
