"""The decoding side without parity, and the chain's stage."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import CUES, DATA, result

from support.footage import CARPHONE
from twintap.bench.chain import Chain
from twintap.contribution.receiver import Receiver
from twintap.contribution.units import Places


def received(data, step=100_000):
    receiver = Receiver()
    parts = [receiver.feed(data[at : at + step]) for at in range(0, len(data), step)]
    return receiver, [*parts, receiver.feed(b"", is_last=True)]


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 10**6), st.sampled_from([0, 1e-4, 3e-3, 0.03]), st.sampled_from([0, 0.01, 0.2]), st.booleans())
def test_damage_never_passes_for_cues_or_data(full_stream, seed, errors, loss, is_cut):
    rng = np.random.default_rng(seed)
    rows = np.frombuffer(full_stream.read_bytes(), np.uint8).reshape(-1, 204)[rng.integers(3000) * is_cut :][:3000]
    data = rows[rng.random(len(rows)) >= loss, :188].flatten()
    data[rng.integers(len(data), size=round(errors * len(data)))] ^= rng.integers(1, 256, dtype=np.uint8)
    receiver, parts = received(data.tobytes(), int(rng.integers(20_000, 200_000)))
    programme = receiver.report()["programme"]
    for name, key, sent, size in (("cues", "cues", CUES, 17), ("data", "data_bytes", DATA, 1)):
        back = [each for part in parts for each in getattr(part, name)]
        assert all(content == sent[offset : offset + len(content)] for offset, content in back)
        assert sum(len(content) for _, content in back) == (programme[key]["received"] * size if programme else 0)
        assert back or errors or loss
    numbers = [shown.number for part in parts for shown in part.pictures]
    assert numbers == sorted(set(numbers)) and all(0 <= number < 90 for number in numbers)


@given(st.sets(st.integers(0, 199), min_size=5), st.data())
def test_one_garbled_pts_moves_no_other_picture(kept, data):
    stamps = {number: (2**33 - 90_000 + 3600 * number) % 2**33 for number in sorted(kept)}
    victim = data.draw(st.sampled_from(sorted(kept)[1:-2]))
    stamps[victim] = data.draw(st.integers(0, 2**33 - 1) | st.integers(max(kept), 199).map(lambda n: 3600 * (n - 25)))
    places = Places(2**33 - 90_000, Fraction(1, 25), 200)
    placed = [each for number, pts in stamps.items() for each in places.add(pts, number)] + places.finish()
    assert all(place == number for place, number in placed if number != victim)
    assert len(kept) - len(placed) <= 3


def lumas(stage, seconds=2.0):
    pictures = Chain.parse([f"contribution:600k,{stage}"]).feed(str(CARPHONE), seconds, "rx").pictures
    return np.stack([picture.luma for picture in pictures]).astype(float)


def test_parity_makes_byte_errors_harmless():
    np.testing.assert_array_equal(lumas("rs=yes,errors=0.5%"), lumas("rs=yes"))
    assert np.abs(lumas("errors=0.5%")[:45] - lumas("rs=no")[:45]).mean() > 1


def test_low_delay_heals_within_a_cycle_of_an_outage():
    stage = "low-delay=yes,refresh=9"
    errors = np.abs(lumas(f"{stage},outage=0.2s,outage-at=0.5s") - lumas(stage)).max(axis=(1, 2))
    spoiled = np.flatnonzero(errors)
    assert 8 < spoiled[0] < 16 and spoiled[-1] < 21 + 9  # The outage ends at 0.7 s, or frame 21.


def test_the_probes_measure_the_stage():
    path = result("bench", "chain", "source:256x144", "contribution:1M,low-delay=yes", "--seconds", "5")["paths"][0]
    for stream in ("video", "audio"):
        psnr, delay = (path[stream]["figures"][name] for name in ("psnr_db", "delay_ms"))
        assert psnr["estimate"] == pytest.approx(psnr["true"], abs=1) and psnr["true"] > 30
        assert delay["estimate"] == pytest.approx(delay["true"], abs=2) and 4 < delay["true"] / 33.367 <= 7
