"""The sender and receiver, on a codec whose picture is its own ancestry, so that any wrong reference shows."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.newpred.call import Call
from twintap.newpred.protocol import Frame, Mode, Reply, Scheme, Switch, Terms
from twintap.newpred.receiver import Fate, Receiver
from twintap.newpred.sender import Sender

GOOD, DAMAGED, LOST, NO_REFERENCE = Fate


def encode(number, reference):
    return bytes([number]), (*(reference or ()), number)


def decode(data, reference):
    return (*(reference or ()), data[0])


def call_of(terms, lost=(), lost_replies=()):
    return Call(terms, encode, decode, lambda number, _: number in lost, lambda number, _: number in lost_replies)


def play(terms, frames, lost=(), lost_replies=()):
    call = call_of(terms, lost, lost_replies)
    return [call.step(number) for number in range(frames)]


def references(steps):
    return [step.frame.reference for step in steps]


def bad(steps):
    return {step.frame.number: step.fate for step in steps if step.fate is not GOOD}


def test_figure_1_nack_mode_goes_back_once():
    steps = play(Terms(Scheme.NACK, delay=2, buffer=3, n=1, m=1), 8, lost={3})
    assert references(steps) == [None, 0, 1, 2, 3, 2, 5, 6]
    assert bad(steps) == {3: LOST, 4: DAMAGED}


def test_figure_2_ack_mode_spreads_no_error():
    steps = play(Terms(Scheme.ACK, delay=2, buffer=3, n=1, m=1), 8, lost={3})
    assert references(steps) == [None, 0, 0, 1, 2, 2, 4, 5]
    assert bad(steps) == {3: LOST}


def test_figure_3_a_leading_receiver_decodes_9_from_6():
    steps = play(Terms(Scheme.RECEIVER, delay=3, buffer=3, n=1, m=2), 14, lost={3, 8})
    assert steps[9].shown == (0, 1, 2, 6, 9)
    assert bad(steps) == {3: LOST, 4: DAMAGED, 5: DAMAGED, 8: LOST}


def test_figure_4_the_conventional_receiver_loses_9_and_10():
    steps = play(Terms(Scheme.SENDER, delay=3, buffer=3, n=1, m=2), 14, lost={3, 8})
    assert steps[9].frame.reference == 6
    assert bad(steps) == {3: LOST, 4: DAMAGED, 5: DAMAGED, 8: LOST, 9: NO_REFERENCE, 10: NO_REFERENCE}
    assert steps[10].shown == steps[7].shown


@pytest.mark.parametrize("scheme", [Scheme.RECEIVER, Scheme.SENDER])
def test_figures_5_and_6_frame_6_refers_to_2_and_nack_mode_returns_at_9(scheme):
    steps = play(Terms(scheme, delay=3, buffer=3, n=1, m=1), 12, lost={3})
    assert references(steps)[5:] == [4, 2, 2, 2, 8, 9, 10]
    assert [step.frame.number for step in steps if step.mode is Mode.ACK] == [6, 7, 8]
    assert bad(steps) == {3: LOST, 4: DAMAGED, 5: DAMAGED}


def test_figure_5_the_receiver_asks_for_ack_mode_from_3_to_5():
    terms = Terms(Scheme.RECEIVER, delay=3, buffer=3, n=1, m=1)
    frames, receiver = [step.frame for step in play(terms, 10, lost={3})], Receiver(terms, decode)
    replies = [receiver.receive(None if frame.number == 3 else frame).reply for frame in frames]
    assert [(reply.number, reply.newest_good) for reply in replies if reply.wanted is Mode.ACK] == [
        (3, 2),
        (4, 2),
        (5, 2),
    ]


def test_a_leading_receiver_keeps_the_damaged_picture_that_nack_mode_returns_to():
    steps = play(Terms(Scheme.RECEIVER, delay=3, buffer=8, n=1, m=1), 14, lost={3, 8})
    assert (steps[8].mode, steps[9].mode) == (Mode.ACK, Mode.NACK)
    assert steps[9].fate is DAMAGED


def test_the_counts_are_of_frames_in_a_row():
    switch = Switch(5, 3)
    modes = "".join(switch.count(mark == "+").value[0] for mark in "----+-----++-+++")
    assert modes == "nnnnnnnnnaaaaaan"


def test_intra_refresh_sends_one_key_frame_for_one_loss():
    steps = play(Terms(Scheme.INTRA, delay=3, buffer=3, n=1, m=1), 10, lost={3})
    assert references(steps) == [None, 0, 1, 2, 3, 4, None, 6, 7, 8]


def test_without_recovery_the_damage_stays():
    assert set(bad(play(Terms(Scheme.NONE, delay=3, buffer=3, n=1, m=1), 30, lost={3}))) == set(range(3, 30))


def test_ack_mode_outlasts_a_dead_back_channel():
    steps = play(Terms(Scheme.ACK, delay=3, buffer=4, n=1, m=1), 60, lost_replies=range(5, 50))
    assert set(references(steps)[7:53]) == {4}
    assert not bad(steps)


def test_late_repeated_and_impossible_replies_are_ignored():
    sender = Sender(Terms(Scheme.NACK, delay=1, buffer=3, n=1, m=1), encode)
    for number in range(4):
        sender.send(number)
    for reply in (Reply(3, 3), Reply(3, 1), Reply(2, 1), Reply(9, 1)):
        sender.hear(reply)
    assert sender.send(4).reference == 3


def test_a_frame_out_of_turn_is_refused():
    with pytest.raises(ValueError, match="frame 0 is due"):
        Receiver(Terms(Scheme.NACK, delay=1, buffer=3, n=1, m=1), decode).receive(Frame(1, None, b"\1"))


STORM = 60
counts = st.integers(1, 6)
losses = st.lists(st.booleans(), min_size=STORM, max_size=STORM).map(
    lambda marks: {number for number, is_lost in enumerate(marks) if is_lost}
) | st.lists(st.tuples(st.integers(0, STORM - 20), st.integers(1, 20)), max_size=4).map(
    lambda bursts: {start + step for start, length in bursts for step in range(length)}
)


@pytest.mark.parametrize("scheme", Scheme)
@given(delay=counts, buffer=st.integers(3, 9), n=counts, m=counts, lost=losses, lost_replies=losses)
def test_good_means_exact_and_buffers_stay_bounded(scheme, delay, buffer, n, m, lost, lost_replies):
    call = call_of(Terms(scheme, delay, buffer, n, m), lost, lost_replies)
    for number in range(STORM + 10):
        step = call.step(number)
        assert (step.fate is GOOD) == (step.shown == call.sender.pictures[number])
        assert len(call.receiver.pictures) <= buffer
        assert len(call.sender.pictures) <= buffer + 1


@pytest.mark.parametrize("scheme", sorted(set(Scheme) - {Scheme.NONE}))
@given(delay=counts, spare=st.integers(0, 5), n=counts, m=counts, lost=losses, lost_replies=losses)
def test_it_recovers_after_any_loss(scheme, delay, spare, n, m, lost, lost_replies):
    steps = play(Terms(scheme, delay, max(3, delay + spare), n, m), STORM + 80, lost, lost_replies)
    assert max(bad(steps), default=0) < STORM + 3 * delay
    assert None not in references(steps)[STORM + 4 * delay :]
    assert steps[-1].frame.reference == len(steps) - 1 - (delay if scheme is Scheme.ACK else 1)
