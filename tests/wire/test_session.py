import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.link import Challenge, Hello
from twintap_probe.core.packet import FROM_HOST, NO_KEY, Packet, probe_id, unpack
from twintap_probe.core.session import Session

KEY, BOOT = b"k" * 32, 77
BODY = pack_message(Challenge(b"12345678"))


def session_after(packets):
    session = Session("tx", KEY, BOOT)
    for _ in range(packets):
        session.send([], 0)
    return session


def reply(sequence, flags=FROM_HOST, name="tx", boot=BOOT, key=KEY, body=BODY):
    return Packet(flags, probe_id(name), boot, sequence, 0, body).seal(key)


@given(st.lists(st.integers(0, 255), max_size=40))
def test_messages_keep_their_order_in_numbered_packets_that_fit(sizes):
    packets = session_after(3).send([Hello(0, "n" * size) for size in sizes], 5)
    assert max(map(len, packets)) <= 1400
    assert [unpack(data).sequence for data in packets] == list(range(3, 3 + len(packets)))
    assert [len(hello.name) for data in packets for hello in unpack_messages(unpack(data).body)] == sizes


def test_a_message_too_long_for_any_packet_is_our_own_fault():
    with pytest.raises(ValueError, match="does not fit a packet"):
        session_after(0).send([Challenge(bytes(1363))], 0)


@pytest.mark.parametrize(
    "bad",
    [
        pytest.param(reply(99, flags=0), id="its own packet, reflected"),
        pytest.param(reply(99, name="rx"), id="for another probe"),
        pytest.param(reply(99, boot=BOOT + 1), id="for an earlier run"),
        pytest.param(reply(99, key=b"x" * 32), id="another key"),
        pytest.param(reply(99, key=NO_KEY), id="unsigned"),
        pytest.param(reply(100), id="to a packet not yet sent"),
        pytest.param(reply(30), id="held back"),
        pytest.param(reply(99, body=BODY[:-1]), id="malformed"),
        pytest.param(reply(99)[:-1], id="cut short"),
        pytest.param(b"", id="empty"),
    ],
)
def test_a_bad_reply_is_counted_and_does_not_block_the_real_one(bad):
    session = session_after(100)
    assert session.receive(bad) == []
    assert [challenge.nonce for challenge in session.receive(reply(99))] == [b"12345678"]
    assert (session.refused, session.replies) == (1, 1)


@given(st.lists(st.integers(0, 19)))
def test_a_reply_is_obeyed_once_and_never_after_a_newer_one(sequences):
    session = session_after(20)
    for index, sequence in enumerate(sequences):
        assert bool(session.receive(reply(sequence))) == (sequence > max(sequences[:index], default=-1))
