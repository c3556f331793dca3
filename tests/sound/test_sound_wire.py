"""The sound's messages and features, against pinned bytes and a plain implementation of docs/wire-sound.md."""

import hashlib
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.capture import Sound
from twintap_probe.core import PeerError
from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.sound import Peaks, Segment, Steering, revision_of
from twintap_probe.sound.extractor import SoundExtractor
from twintap_probe.sound.peaks import find_peaks, read_peaks
from twintap_probe.sound.resample import resample
from twintap_probe.sound.sketch import level_dbfs, pack_sketch, project, unpack_sketches, unpack_terms

SEGMENT = 8192
EQUALISER = (2**-8, 2**-17)


def vector(count):
    """SHAKE-128 of "twintap", as big-endian 16-bit samples, left then right, divided by 8 and rounded down."""
    return (np.frombuffer(hashlib.shake_128(b"twintap").digest(4 * count), ">i2") >> 3).astype(np.int16).reshape(-1, 2)


def documented_transform(signal, segment):
    blocks = [hashlib.sha256(b"twintap sound" + struct.pack(">II", segment, j)).digest() for j in range(32)]
    signs = np.array([1 - 2 * (byte >> 7 - bit & 1) for byte in b"".join(blocks) for bit in range(8)])
    walsh = np.array([[(-1) ** (row & n).bit_count() for n in range(128)] for row in range(128)])
    return np.tile(walsh, 64) @ (signal * signs) / np.sqrt(SEGMENT)


def documented_sketch(samples, segment):
    scales, bits = b"", ""
    for row in (documented_transform(samples[:, 0], segment)[:80], documented_transform(samples[:, 1], segment)[48:]):
        scale = next(scale for scale in range(256) if np.abs(row).max() <= 2047 * 2 ** ((scale - 160) / 8))
        scales += bytes([scale])
        bits += "".join(f"{round(value / 2 ** ((scale - 160) / 8)) + 2048:012b}" for value in row)
    return scales + int(bits, 2).to_bytes(240, "big")


def documented_peaks(window, a=0.0, b=0.0):
    def rise(values, low, high):
        return 0.5 - 0.5 * np.cos(np.pi * np.clip((values - low) / (high - low), 0, 1))

    edge, hertz = rise(np.arange(12288) + 0.5, 0, 512), np.arange(1152) * 48000 / 12288
    u = 48000 / (2j * np.pi * np.maximum(hertz, 1))
    band = rise(hertz, 300, 700) * (1 - rise(hertz, 3500, 4500)) * hertz / 1000 * (1 + a * u + b * u**2)
    left, right = window.T * edge * edge[::-1] / np.sqrt(2)
    envelopes = np.abs(np.fft.ifft(np.fft.fft([left + right, left - right])[:, :1152] * band, 6144)) ** 2
    higher, found = envelopes.max(axis=0), []
    for p in range(1024, 5120):
        e, near = envelopes[envelopes[:, p].argmax()], slice(p - 256, p + 257)
        if e[p] >= 16 and higher[near].argmax() == 256 and e[p] > 1.5 * e[near].mean():
            before, top, after = np.log(e[p - 1 : p + 2] + 1e-9)
            c = 2 * top - before - after
            cells = np.delete(e[p - 576 : p + 576].reshape(9, 128).sum(axis=1), 4)
            fingerprint = sum(2**i for i in range(8) if cells[i] > cells[(i + 3) % 8])
            position = round(32 * (2 * (p + (after - before) / (2 * c)) - 2048))
            found.append((e[p], position << 14 | fingerprint << 6 | round(64 + 4 * np.log2(c / 4))))
    return b"".join(struct.pack(">I", word) for word in sorted(word for _, word in sorted(found)[-4:])).ljust(16, b"\0")


def extracted(samples, steering=None):
    """The time and the messages of each packet."""
    extractor = SoundExtractor()
    if steering:
        extractor.obey(steering, 0.0)
    for at in range(0, len(samples), 14400):
        extractor.capture(Sound(at, at / 48000, samples[at : at + 14400]))
        yield (now := (at + 14400) / 48000), extractor.take(now)


def segments_of(samples, steering=None):
    return [message for _, sent in extracted(samples, steering) for message in sent if isinstance(message, Segment)]


@pytest.mark.parametrize(
    ("message", "hexadecimal"),
    [
        (Peaks(7, 1_194_667, bytes(range(16))), "04 001b 00000007 000000123aab 01" + bytes(range(16)).hex()),
        (Segment(7, 0xE00080, 0, b"\x11" * 242), "05 00fc 00000007 00e00080 0000" + "11" * 242),
        (Segment(7, 1, 0x1234, b"\x11" * 242, b"\x22" * 99), "05 015f 00000007 00000001 2469" + "11" * 242 + "22" * 99),
        (
            Steering(7, -1.5, 1 + 2**-13, 0.55, EQUALISER),
            "06 001a 00000007 fffffffffffe8000 08000000 0226 01000000 00800000",
        ),
    ],
)
def test_messages_have_the_pinned_bytes(message, hexadecimal):
    assert pack_message(message) == bytes.fromhex(hexadecimal)
    assert vars(unpack_messages(bytes.fromhex(hexadecimal))[0]) == vars(message)


@given(st.sampled_from([4, 5, 6]), st.binary(max_size=16), st.integers(0, 400))
def test_any_fields_are_refused_or_read_back_exactly(kind, head, size):
    fields = (head + hashlib.shake_128(head).digest(400))[:size]
    try:
        [message] = unpack_messages(struct.pack(">BH", kind, len(fields)) + fields)
    except PeerError:
        return
    assert vars(unpack_messages(pack_message(message))[0]) == vars(message)
    assert isinstance(message, Steering) or fields.startswith(message.pack())


def test_the_revision_is_as_documented():
    assert revision_of((0.0, 0.0)) == 0
    assert revision_of(EQUALISER) == zlib.crc32(bytes.fromhex("01000000 00800000")) % 32767 + 1


def test_the_peaks_are_as_documented_and_pinned():
    assert (
        find_peaks(vector(12288))
        == documented_peaks(vector(12288))
        == bytes.fromhex("0ba588a7 5006b06a 887afa2b dc7aa8ac")
    )
    assert find_peaks(vector(12288), EQUALISER) == documented_peaks(vector(12288), *EQUALISER)
    assert find_peaks(np.zeros((12288, 2), np.int16)) == bytes(16)


def test_a_peak_is_placed_to_a_fraction_of_a_sample():
    time = np.arange(12288) - 2048 - 3000.3
    burst = np.rint(9000 * np.exp(-((time / 20) ** 2)) * np.cos(2 * np.pi * 2000 * time / 48000)).astype(np.int16)
    positions, _, _ = read_peaks(find_peaks(np.column_stack([burst, burst])))
    assert positions == pytest.approx([3000.3], abs=1 / 32)


def test_the_sketch_is_as_documented_and_pinned():
    samples = vector(4 * SEGMENT)
    segment = segments_of(samples)[2]
    assert (segment.segment, segment.start, segment.revision, segment.terms) == (2, 256 * 2 * SEGMENT, 0, b"")
    assert segment.sketch == documented_sketch(samples[2 * SEGMENT : 3 * SEGMENT], 2)
    assert segment.sketch.startswith(bytes.fromhex("adad838799b4093f3b59b66fc8cc"))


def test_a_steered_segment_and_its_terms_are_as_documented():
    def integral(y):
        return np.cumsum(y) - y / 2

    def detrended(y):
        return y - np.polynomial.Polynomial.fit(np.arange(SEGMENT), y, 2)(np.arange(SEGMENT))

    samples, (a, b) = vector(4 * SEGMENT), EQUALISER
    segment = segments_of(samples, Steering(40, 1001.0, 1.0, 0.0, EQUALISER))[0]
    assert (segment.segment, segment.start, segment.revision) == (40, 256 * 1001, revision_of(EQUALISER))
    y = samples[1001 : 1001 + SEGMENT].T.astype(float)
    z = np.array([channel + detrended(a * integral(channel) + b * integral(integral(channel))) for channel in y])
    assert segment.sketch == documented_sketch(z.T, 40)
    rows = (detrended(integral(y.mean(0))), detrended(integral(integral(y.mean(0)))), np.gradient(z.mean(0)))
    for index, row in enumerate(rows):
        expected, step = documented_transform(row, 40)[48:80], 2 ** ((segment.terms[index] - 96) / 4)
        levels = np.frombuffer(segment.terms, np.int8, 32, 3 + 32 * index)
        assert list(levels) == list(np.rint(expected / step)) and np.abs(levels).max() > 127 / 2**0.25
        assert unpack_terms(segment.terms)[index] == pytest.approx(levels * step)


def test_terms_are_sent_at_most_four_times_in_ten_seconds():
    packets = extracted(np.tile(vector(48000), (40, 1)), Steering(0, 0.0, 1.0, 0.55))
    times = np.array([now for now, sent in packets for message in sent if getattr(message, "terms", None)])
    assert len(times) > 12 and times[3] < 2 and np.all(times[4:] - times[:-4] > 10.3)


def test_sketches_estimate_the_mean_squared_error_without_bias():
    rng = np.random.default_rng(1)
    sent, ratios = vector(SEGMENT), []
    for number in range(100):
        heard = sent + rng.integers(-60, 61, sent.shape).astype(np.int16)
        x, y = unpack_sketches([pack_sketch(project(end.T, number)) for end in (sent, heard)])
        ratios.append(np.mean((x - y) ** 2) / np.mean((sent - heard).astype(float) ** 2))
    assert np.mean(ratios) == pytest.approx(1, abs=0.04) and np.std(ratios) == pytest.approx((2 / 160) ** 0.5, rel=0.25)


def test_the_scale_tells_the_level():
    samples = vector(SEGMENT)
    levels = [level_dbfs(pack_sketch(project(samples.T, number))[0]) for number in range(50)]
    assert np.mean(levels) == pytest.approx(20 * np.log10(samples[:, 0].std() / 32767), abs=0.7)


@pytest.mark.parametrize("hertz", [20, 1000, 12000, 20000])
@pytest.mark.parametrize(("start", "rate"), [(30.5, 1.0), (27.123, 1 + 200e-6), (41.9, 1 - 500e-6)])
def test_the_resampler_agrees_with_the_analytic_signal(hertz, start, rate):
    def sound(positions):
        phases = 2 * np.pi * hertz / 48000 * positions
        return 30000 * np.column_stack([np.sin(phases), np.cos(phases)])

    expected = sound(start + rate * np.arange(SEGMENT))
    error = resample(sound(np.arange(8300)), start, rate, SEGMENT) - expected
    assert 10 * np.log10(np.mean(expected**2) / np.mean(error**2)) > 95
