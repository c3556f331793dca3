"""Fields, packets and messages. The vectors were laid out by hand from docs/wire.md and signed by `openssl dgst`."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.core import PeerError
from twintap_probe.core.fields import Reader, signed, unsigned
from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.link import Challenge, Hello
from twintap_probe.core.noise import noise
from twintap_probe.core.packet import FROM_HOST, NO_KEY, Packet, VersionError, is_authentic, probe_id, unpack

KEY = bytes(range(32))
STUDIO = bytes.fromhex("da0daaba4b15")
HELLO = bytes.fromhex(
    "740102 da0daaba4b15 deadbeef 00000007 0000000f4240 010008030673747564696f ec3e66b4f713caefbd04ce4b"
)
EMPTY = bytes.fromhex("740100 da0daaba4b15 deadbeef 00000007 0000000f4240 cc921f5ef5f4663fd73f80fc")
REPLY = bytes.fromhex(
    "740103 da0daaba4b15 deadbeef 00000007 0000001e8480 0200080123456789abcdef f641a2e39bb5fdd9bc329149"
)


@pytest.mark.parametrize(
    ("vector", "key", "flags", "sent_us", "messages"),
    [
        (HELLO, KEY, 0, 1_000_000, [Hello(3, "studio")]),
        (EMPTY, NO_KEY, 0, 1_000_000, []),
        (REPLY, KEY, FROM_HOST, 2_000_000, [Challenge(bytes.fromhex("0123456789abcdef"))]),
    ],
    ids=["hello", "empty", "reply"],
)
def test_packets_match_the_vectors(vector, key, flags, sent_us, messages):
    body = b"".join(map(pack_message, messages))
    assert Packet(flags, probe_id("studio"), 0xDEADBEEF, 7, sent_us, body).seal(key) == vector
    packet = unpack(vector)
    assert (packet.probe, packet.boot, packet.sequence, packet.sent_us) == (STUDIO, 0xDEADBEEF, 7, sent_us)
    assert list(map(vars, unpack_messages(packet.body))) == list(map(vars, messages))
    assert is_authentic(vector, key)


def test_noise_matches_sha256sum():
    expected = "06bc610f80fb81610fb34bc45138f3c4f7f9cc5666cfa93e826e4e07f5f67437 7001d95cfbf42c6e"
    assert noise(b"twintap", 40) == bytes.fromhex(expected)


def test_any_flipped_bit_cut_or_other_key_spoils_the_tag():
    flipped = [(int.from_bytes(HELLO) ^ 1 << bit).to_bytes(len(HELLO)) for bit in range(8 * len(HELLO))]
    cut = [HELLO[:size] for size in range(len(HELLO))]
    assert not any(is_authentic(data, KEY) for data in [*flipped, *cut, HELLO + b"\0", EMPTY])
    assert not is_authentic(HELLO, NO_KEY) and not is_authentic(HELLO, KEY[::-1])


def test_another_version_is_told_from_garbage():
    with pytest.raises(VersionError, match="version 2"):
        unpack(b"t\x02" + HELLO[2:])
    for garbage in (b"", EMPTY[:-1], b"x" + HELLO[1:], HELLO.ljust(1401)):
        with pytest.raises(PeerError, match="not a twintap packet"):
            unpack(garbage)


def test_unknown_kinds_and_added_fields_are_skipped():
    hello, challenge = unpack_messages(bytes.fromhex("fe0003aabbcc 010005030161ffff c80000 020008") + b"12345678")
    assert (hello.streams, hello.name, challenge.nonce) == (3, "a", b"12345678")


@pytest.mark.parametrize("body", ["01", "010009030161", "010003030261", "0100030301ff", "02000100", "fe0002aa"])
def test_a_message_that_is_cut_short_or_not_text_is_the_peers_fault(body):
    with pytest.raises(PeerError):
        unpack_messages(bytes.fromhex(body))


@given(st.binary(max_size=60), st.sampled_from([b"\0", b"\x01", b"\x80", b"\xff"]), st.sampled_from([0, 1300]))
def test_whatever_is_read_of_any_kind_can_be_written_again(start, filler, fill):
    fields = start + filler * fill
    for kind in range(256):
        messages = []
        with suppress(PeerError):
            messages = unpack_messages(bytes([kind]) + len(fields).to_bytes(2) + fields)
        for message in messages:
            assert [type(again) for again in unpack_messages(pack_message(message))] == [type(message)]


@given(st.integers(1, 8), st.data())
def test_fields_agree_with_pythons_own_integers(size, data):
    raw = data.draw(st.binary(min_size=size, max_size=size))
    plain, negative = int.from_bytes(raw), int.from_bytes(raw, signed=True)
    assert (Reader(raw).unsigned(size), Reader(raw).signed(size)) == (plain, negative)
    assert unsigned(plain, size) == signed(negative, size) == raw


@pytest.mark.parametrize(("write", "value"), [(unsigned, -1), (unsigned, 65536), (signed, 32768), (signed, -32769)])
def test_a_field_never_wraps_in_silence(write, value):
    with pytest.raises(ValueError, match="does not fit"):
        write(value, 2)
