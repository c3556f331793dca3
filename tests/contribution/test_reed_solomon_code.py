import numpy as np
import pytest
from decoder_model import garbled
from hypothesis import given
from hypothesis import strategies as st
from reedsolo import ReedSolomonError, RSCodec

from twintap.contribution.line import Line
from twintap.contribution.reed_solomon import BEYOND_REPAIR, correct, protect

ORACLE = RSCodec(16, nsize=255, fcr=0, prim=0x11D, generator=2)


def packets(count):
    rows = np.random.default_rng(count).integers(0, 256, (count, 188), np.uint8)
    rows[:, :4] = 0x47, 0x01, 0x00, 0x10
    rows[:, 3] |= np.arange(count, dtype=np.uint8) % 16
    return rows.tobytes()


def through_line(data, step=1000):
    line = Line()
    parts = [line.feed(data[at : at + step]) for at in range(0, len(data), step)] + [line.feed(b"", is_last=True)]
    return line, b"".join(part.rows.tobytes() for part in parts)


def test_parity_is_reedsolos():
    plain = packets(20)
    assert protect(plain) == b"".join(ORACLE.encode(plain[at : at + 188]) for at in range(0, len(plain), 188))


@given(st.dictionaries(st.integers(0, 203), st.integers(1, 255), max_size=12))
def test_any_errors_are_judged_as_reedsolo_judges_them(errors):
    word = bytearray(protect(packets(1)))
    for place, bits in errors.items():
        word[place] ^= bits
    found = correct(bytes(word))
    try:
        message, _, places = ORACLE.decode(word)
    except ReedSolomonError:
        assert found.errors.tolist() == [BEYOND_REPAIR]
    else:
        assert (found.rows.tobytes(), found.errors.tolist()) == (message, [len(places)])


@pytest.mark.parametrize("with_sync", [False, True])
@pytest.mark.parametrize("skipped", [0, 77])
def test_eight_bad_bytes_in_every_packet_are_mended(with_sync, skipped):
    plain = packets(1000)
    line, mended = through_line(garbled(protect(plain), 8, with_sync=with_sync)[skipped:])
    count = 1000 - bool(skipped)
    assert mended == plain[-188 * count :]
    assert vars(line.repairs) == {"corrected_packets": count, "corrected_bytes": 8 * count, "uncorrectable_packets": 0}


@pytest.mark.parametrize("count", [9, 10, 17, 40])
def test_more_are_flagged(count):
    line, passed = through_line(garbled(protect(packets(2000)), count))
    assert line.repairs.uncorrectable_packets == 2000 and line.repairs.corrected_packets == 0
    assert set(passed[::188]) == {0x47} and min(passed[1::188]) >= 0x80


def test_a_run_of_zeros_is_no_packet_though_it_is_a_codeword():
    assert correct(bytes(204)).errors.tolist() == [BEYOND_REPAIR]


@pytest.mark.parametrize("step", [100, 204, 5000])
def test_the_step_is_found_again_after_bytes_go_missing(step):
    plain = packets(400)
    coded = protect(plain)
    _, mended = through_line(coded[: 204 * 200 + 50] + coded[204 * 200 + 120 :], step)
    assert mended.startswith(plain[: 188 * 200]) and mended.endswith(plain[188 * 202 :])


@pytest.mark.parametrize(("after", "parity"), [(b"\xff" * 16, "filler"), (bytes(16), "filler"), (b"", "none")])
def test_filler_is_no_parity(after, parity):
    plain = packets(300)
    line, passed = through_line(b"".join(plain[at : at + 188] + after for at in range(0, len(plain), 188)))
    assert (line.parity, line.packet_bytes, passed) == (parity, 188 + len(after), plain)
    assert line.repairs.uncorrectable_packets == 0
