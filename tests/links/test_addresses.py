import socket
from contextlib import suppress
from pathlib import Path
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, SerialAddress, UdpAddress, parse_link


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("udp://127.0.0.1:5600", UdpAddress(Endpoint("127.0.0.1", 5600))),
        (" UDP://localhost:5600/ ", UdpAddress(Endpoint("localhost", 5600))),
        ("udp://[::1]:5600", UdpAddress(Endpoint("::1", 5600))),
        ("serial:/dev/ttyUSB0", SerialAddress("/dev/ttyUSB0", 57600)),
        ("serial:///dev/ttyUSB0?baud=115200", SerialAddress("/dev/ttyUSB0", 115200)),
        ("file:my day: 1?.tap", Path("my day: 1?.tap")),
        ("file:///data/a.tap", Path("/data/a.tap")),
    ],
)
def test_links_are_read_as_users_write_them(text, expected):
    assert parse_link(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a.tap", "file:NAME.tap"),
        ("tcp://127.0.0.1:1", "is not a link"),
        ("udp://127.0.0.1", "HOST:PORT"),
        ("udp://127.0.0.1:70000", "up to 65535"),
        ("serial:/dev/ttyS0?baud=9600", "use 57600"),
        ("serial:/dev/ttyS0?parity=even", "The only one is baud"),
    ],
)
def test_a_bad_link_is_explained(text, words):
    with pytest.raises(UserError, match=words):
        parse_link(text)


@given(st.sampled_from(["", "udp://", "serial:x?baud=", "file:", "file:~"]), st.text() | st.text("[]:1@/?#."))
def test_any_text_is_a_link_or_a_user_error(start, rest):
    with suppress(UserError):
        assert isinstance(parse_link(start + rest), UdpAddress | SerialAddress | Path)


def test_a_host_that_is_not_found_is_named(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", Mock(side_effect=socket.gaierror(-2, "Name or service not known")))
    with pytest.raises(UserError, match="Cannot find the host 'studio': Name or service not known"):
        Endpoint("studio", 1).resolve()
