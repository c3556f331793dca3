"""The sound's stages and its truth, against FFmpeg's filters and against arithmetic."""

import numpy as np
import pytest
from chains import filtered_samples, rms, samples, sounds, truth_of

from support.oracle import ffmpeg
from twintap.bench.stages.formats import DOWNMIX_GAIN, upmix

SOURCE = "source:only=sound"
SEGMENT = 8192


@pytest.fixture(scope="module")
def sent():
    return samples(sounds(SOURCE))


def heard(stages, seconds=1.0):
    return samples(sounds(f"{SOURCE} {stages}", seconds))


@pytest.mark.parametrize(
    ("stages", "graph"),
    [
        ("analogue-sound:gain=-7dB,invert=yes", "volume=-7dB,aeval=-val(0)|-val(1)"),
        ("mono", "pan=stereo|c0=0.5*c0+0.5*c1|c1=0.5*c0+0.5*c1"),
        ("channel-swap:0", "pan=stereo|c0=c1|c1=c0"),
        ("dead-channel:0,side=left", "pan=stereo|c1=c1"),
        ("silence:250ms,for=24ms,every=500ms", "aeval=val(ch)*not(between(mod(n\\,24000)\\,12000\\,13151)):c=same"),
        ("jump:10ms,at=0", "adelay=10:all=1"),
        ("jump:-10ms,at=0", "atrim=start_sample=480"),
        ("delay:-250ms", "atrim=start_sample=12000"),
    ],
)
def test_a_stage_does_just_what_ffmpeg_does(sent, stages, graph):
    assert np.abs(heard(stages).astype(int) - filtered_samples(sent, graph)).max() <= 1


def test_the_high_pass_is_of_the_first_order(sent):
    expected = filtered_samples(sent, "highpass=f=40:poles=1:precision=f64")
    assert rms(heard("analogue-sound:high-pass=40Hz"), expected) < 1 and rms(sent, expected) > 100


@pytest.mark.parametrize("ppm", [250, -500])
def test_another_clock_is_ffmpegs_resampling(sent, ppm):
    rate = 48000 + 48000 * ppm // 10**6
    expected = filtered_samples(sent, f"aresample={rate}:filter_size=128:phase_shift=14:osf=dbl,asetrate=48000")
    assert rms(heard(f"analogue-sound:{ppm}ppm")[200:47000], expected[200:47000]) < 1


def test_a_wandering_clock_gains_the_integral_of_its_drift():
    last = sounds(f"{SOURCE} analogue-sound:100ppm,wander=200ppm,period=4s", 2)[-1]
    gained = 48000e-6 * (100 * last.time + 200 * 4 / (2 * np.pi) * (1 - np.cos(2 * np.pi * last.time / 4)))
    assert last.position - last.origins[0] == pytest.approx(gained, abs=0.2)
    assert last.time == pytest.approx(last.origins[0] / 48000)


def test_ffmpegs_downmix_of_the_surround_stage_is_the_stereo(sent):
    surround = upmix(sent)
    source = ("-f", "s16le", "-ar", 48000, "-channel_layout", "5.1", "-i", "-")
    stereo = np.frombuffer(ffmpeg(*source, "-ac", 2, "-f", "s16le", "-", stdin=surround.tobytes()), np.int16)
    assert surround.std(axis=0).min() > 100
    assert rms(stereo.reshape(-1, 2), sent * DOWNMIX_GAIN) < 1


@pytest.mark.parametrize("stages", ["mp2", "aac", "ac3", "sample-rate:44.1k", "surround"])
def test_a_codec_or_a_file_gives_each_sample_back_in_its_place(sent, stages):
    chunks = sounds(f"{SOURCE} {stages}")
    middle = samples(chunks)[2000:40000] / chunks[0].gain
    errors = [rms(middle, sent[2000 + lag : 40000 + lag]) for lag in (-1, 0, 1)]
    assert errors[1] < 0.8 * min(errors[0], errors[2])


def test_truth_is_each_segments_error_however_late_and_loud_it_comes(sent):
    error = (heard("mp2:96k")[: 5 * SEGMENT].astype(float) - sent[: 5 * SEGMENT]).reshape(5, -1)
    for later in ("", "delay:1.23s analogue-sound:150ppm,gain=-6,invert=yes"):
        segments = truth_of(f"{SOURCE} mp2:96k {later}").segments
        np.testing.assert_allclose(segments.column("mse")[:5], np.mean(error**2, axis=1), rtol=0.01)
    assert segments.column("time")[:5] == pytest.approx(1.23 + np.arange(5) * SEGMENT / 48000, abs=5e-5)


def test_noise_is_in_decibels_below_full_scale():
    mses = truth_of(f"{SOURCE} analogue-sound:noise=-50dB").segments.column("mse")[:5]
    assert 10 * np.log10(mses.mean() / 32767**2) == pytest.approx(-50, abs=0.1)


def test_a_segment_that_a_jump_cuts_has_no_truth():
    segments = truth_of(f"{SOURCE} jump:100ms,at=400ms").segments
    np.testing.assert_array_equal(segments.column("mse")[:5], [0, 0, np.nan, 0, 0])
    assert segments.column("delay_s")[:5].tolist() == [0, 0, 0, 0.1, 0.1]
