from hypothesis import given
from hypothesis import strategies as st

from twintap.measure.gate import Gate
from twintap_probe.core.messages.link import Challenge
from twintap_probe.core.packet import Packet


def packet(sequence, boot=1):
    return Packet(0, bytes(6), boot, sequence, 0, b"")


@given(st.sampled_from([0, 2**16 - 5, 2**31 - 5, 2**32 - 601]), st.lists(st.integers(0, 20) | st.integers(0, 600)))
def test_the_gate_agrees_with_a_plain_set(first, steps):
    gate, seen = Gate(needs_proof=False), {0}
    assert gate.admit(packet(first), False)
    for step in steps:
        is_new = step not in seen and max(seen) - step < 256
        assert gate.admit(packet(first + step), False) == is_new
        if is_new:
            seen.add(step)
    counts = gate.counts
    assert (counts.accepted, counts.lost) == (len(seen), max(seen) + 1 - len(seen))
    assert counts.accepted + counts.late + counts.repeated == len(steps) + 1


def test_a_signed_run_counts_only_from_its_proof():
    gate = Gate(needs_proof=True)
    assert not gate.admit(packet(5), False)
    assert gate.admit(packet(7), True)
    assert [gate.admit(packet(sequence), False) for sequence in (5, 6, 7, 8)] == [False, False, False, True]


def test_an_unsigned_run_that_is_over_needs_proof_to_come_back():
    gate = Gate(needs_proof=False)
    assert gate.admit(packet(5, boot=1), False) and gate.admit(packet(0, boot=2), False)
    assert not gate.admit(packet(6, boot=1), False)
    assert gate.admit(packet(7, boot=1), True)
    assert (gate.counts.stale, gate.counts.restarts) == (1, 2)


def test_a_challenge_outlasts_a_flood_but_not_its_life_or_its_use():
    gate = Gate(needs_proof=True)
    first = gate.challenge(0.0)
    for step in range(4900):
        last = gate.challenge(step / 1000)
    assert gate.asked_at([first], 4.9) == 0.0
    assert gate.asked_at([first], 5.1) is None
    assert gate.asked_at([Challenge(bytes(8))], 4.9) is None
    gate.admit(packet(0), True)
    assert gate.asked_at([last], 4.9) is None
