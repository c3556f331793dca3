"""The MicroPython probe's integer arithmetic, against the NumPy probe's floats."""

import json

import numpy as np
import pytest
from boards import RATE, SEGMENT, micropython

from twintap_probe.capture import Sound
from twintap_probe.core.messages.sound import FLAT
from twintap_probe.sound import equaliser, peaks, resample, sketch
from twintap_probe.sound.loudness import LoudnessMeter

HIGH_PASS = (3.7e-3, 6.9e-6)  # Of second order, at 20 Hz.
START = """
import json, sys
from twintap_micro.extractor import Tools
from twintap_micro.ring import Ring
tools, ring, file, asked = Tools(), Ring(), open(sys.argv[-2], "rb"), json.loads(sys.argv[-1])
def read_to(position):
    while ring.end < position:
        file.readinto(ring.extend())
"""
PEAKS = """
for number in range(1, asked["segments"]):
    read_to(number * 8192 + 10240)
    print(tools.finder.find(ring, number * 8192, tuple(asked["equaliser"])).hex())
"""
SEGMENTS = """
from twintap_micro.sketch import Draft
from twintap_probe.core.messages.sound import Steering
read_to(50000)
for start, drift in asked["cuts"]:
    line = Steering(0, 0.0, 1.0, 0.0, tuple(asked["equaliser"]))
    line.drift_steps = drift
    draft = Draft(7, start, line, True)
    for _ in range(2):
        tools.sketcher.add_channel(draft, ring)
    print(draft.message().sketch.hex(), draft.message().terms.hex())
"""
LOUDNESS = """
from twintap_micro.loudness import LoudnessMeter
meter, messages = LoudnessMeter(tools.scratch, ring), []
for position in list(range(0, 96000, 4096)) + list(range(240000, 379000, 4096)):
    read_to(position)
    while meter.work(messages):
        pass
for message in messages:
    print(message.block, message.levels.hex())
"""
CUTS = [(30000, 0), (30000.5, 0), (30000.99, 37), (30000.01, -200), (30000.3, 500), (30000, -1900)]  # Start and ppm.


def on_board(code, samples, folder, **asked):
    samples.astype("<i2").tofile(folder / "sound.raw")
    return micropython(START + code, folder / "sound.raw", json.dumps(asked))


def louder(samples):
    """So loud that much of it clips, which is when a sum would overflow."""
    return (samples * 200.0).clip(-32768, 32767).astype(np.int16)


def ratio_db(signal, error):
    return 10 * np.log10(np.mean(signal**2) / max(np.mean(error**2), 1e-20))


@pytest.mark.parametrize(
    ("change", "weights"),
    [
        (np.copy, FLAT),
        (np.copy, (4 * HIGH_PASS[0], 16 * HIGH_PASS[1])),
        (louder, FLAT),
        (lambda samples: samples // 16, FLAT),
        (lambda samples: samples * np.array([1, -1], np.int16), FLAT),
    ],
    ids=["plain", "equalised", "clipped", "quiet", "opposed"],
)
def test_peaks_are_the_other_probes(soundtrack, tmp_path, change, weights):
    samples = change(soundtrack)
    windows = (samples[number * SEGMENT - peaks.MARGIN :][: peaks.WINDOW] for number in range(1, 50))
    their_words = b"".join(peaks.find_peaks(window, weights) for window in windows)
    our_words = bytes.fromhex(on_board(PEAKS, samples, tmp_path, segments=50, equaliser=weights))
    theirs, ours = (np.array(peaks.read_peaks(words)) for words in (their_words, our_words))
    nearest = np.abs(ours[0] - theirs[0][:, None]).argmin(axis=1)
    apart = ours[0][nearest] - theirs[0]
    shared = np.abs(apart) < 12
    assert len(shared) > 150 and shared.mean() > 0.8
    assert np.sqrt(np.mean(apart[shared] ** 2)) < 0.03 and abs(apart[shared].mean()) < 0.005
    assert np.mean((ours[1][nearest] == theirs[1])[shared]) > 0.8
    assert np.abs(ours[2][nearest] - theirs[2])[shared].max() <= 1


def test_silence_has_no_peaks_and_an_empty_sketch(tmp_path):
    silence = np.zeros((2 * RATE, 2))
    assert not any(bytes.fromhex(on_board(PEAKS, silence, tmp_path, segments=4, equaliser=FLAT)))
    ours = on_board(SEGMENTS, silence, tmp_path, cuts=[(30000 << 16, 1 << 27)], equaliser=HIGH_PASS).split()[0]
    assert bytes.fromhex(ours) == sketch.pack_sketch(np.zeros((2, 80)))


def tones(_):
    """Full scale, up to the top of the band."""
    phases = 2 * np.pi * np.arange(2 * RATE)[:, None] / RATE
    return np.rint(32767 * np.sin(phases * [9973, 19997])).astype(np.int16)


def offset(samples):
    return samples // 2 - 1000


@pytest.mark.parametrize(
    ("change", "weights", "least_db"),
    [
        (np.copy, FLAT, 60),
        (np.copy, HIGH_PASS, 58),
        (offset, HIGH_PASS, 45),
        (louder, HIGH_PASS, 45),
        (tones, FLAT, 48),
    ],
)
def test_sketch_and_terms_are_the_other_probes(soundtrack, tmp_path, change, weights, least_db):
    samples = change(soundtrack[RATE:])
    cuts = [(round(start * 2**16), round(ppm * 2**40 / 1e6)) for start, ppm in CUTS]
    lines = on_board(SEGMENTS, samples, tmp_path, cuts=cuts, equaliser=weights).splitlines()
    trends = sketch.transform(equaliser.TRENDS, 7)

    def assert_alike(ours, theirs, rows, least_db):
        """As the host has it, a parabola counts for nothing once the sound is integrated."""
        both = np.array([theirs, ours - theirs]).T
        both -= trends[:, rows].T @ np.linalg.lstsq(trends[:, rows].T, both, rcond=None)[0]
        assert ratio_db(*both.T) > least_db

    for (start, ppm), line in zip(CUTS, lines, strict=True):
        packed, terms = map(bytes.fromhex, line.split())
        channels = resample.resample(samples, start, 1 + ppm / 1e6, SEGMENT).T
        equalised = equaliser.equalise(channels, weights)
        pairs = zip(sketch.unpack_sketches([packed])[0], sketch.project(equalised, 7), strict=True)
        for (ours, theirs), rows in zip(pairs, (sketch.LEFT, sketch.RIGHT), strict=True):
            assert_alike(ours, theirs, rows, least_db)
        if change is np.copy:
            wanted = sketch.transform(equaliser.terms(channels, equalised), 7)[:, sketch.SHARED]
            for ours, theirs in zip(sketch.unpack_terms(terms), wanted, strict=True):
                assert_alike(ours, theirs, sketch.SHARED, 25)  # They have 8 bits.


def rumble(samples):
    return (32767 * np.sin(2 * np.pi * 25 * np.arange(len(samples)) / RATE)[:, None] * [1, -1]).astype(np.int16)


@pytest.mark.parametrize("change", [np.copy, louder, lambda samples: samples // 32, rumble])
def test_loudness_is_the_other_probes_also_after_falling_behind(soundtrack, tmp_path, change):
    samples, meter = change(soundtrack)[: 8 * RATE], LoudnessMeter()
    meter.capture(Sound(0, 0.0, samples))
    theirs_db = np.frombuffer(b"".join(message.levels for message in meter.take(ended=True)), ">u2") / 100
    ours_db = np.full(len(theirs_db), np.nan)
    for block, levels in map(str.split, on_board(LOUDNESS, samples, tmp_path).splitlines()):
        ours_db[int(block) :][: len(levels) // 4] = np.frombuffer(bytes.fromhex(levels), ">u2") / 100
    assert np.isnan(ours_db[20:50]).all() and not np.isnan(ours_db[[*range(19), *range(50, 77)]]).any()
    assert np.nanmax(np.abs(ours_db - theirs_db)[theirs_db > 30]) < 0.05
