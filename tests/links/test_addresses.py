import socket
from contextlib import suppress
from pathlib import Path
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, LiveAddress, MqttAddress, SerialAddress, UdpAddress, parse_link


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("udp://127.0.0.1:5600", UdpAddress(Endpoint("127.0.0.1", 5600))),
        (" UDP://localhost:5600/ ", UdpAddress(Endpoint("localhost", 5600))),
        ("udp://[::1]:5600", UdpAddress(Endpoint("::1", 5600))),
        ("serial:/dev/ttyUSB0", SerialAddress("/dev/ttyUSB0", 57600)),
        ("serial:///dev/ttyUSB0?baud=115200", SerialAddress("/dev/ttyUSB0", 115200)),
        ("file:my day: 1?.tap", Path("my day: 1?.tap")),
        ("mqtt://[::1]", MqttAddress(Endpoint("::1", 1883))),
        (" MQTTS://broker/ ", MqttAddress(Endpoint("broker", 8883), tls=True)),
        (
            "mqtts://b:1/?login=a@b.login&ca=/ca.pem",
            MqttAddress(Endpoint("b", 1), True, Path("/ca.pem"), Path("a@b.login")),
        ),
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
        ("mqtt://broker/plant/1", "with no topic"),
        ("mqtt://broker:0", "HOST:PORT"),
        ("mqtt://broker?ca=ca.pem", "Write mqtts://"),
        ("mqtts://broker?ca=", "takes .ca=FILE"),
        ("serial:/dev/ttyS0?parity=even", "The only one is baud"),
    ],
)
def test_a_bad_link_is_explained(text, words):
    with pytest.raises(UserError, match=words):
        parse_link(text)


@pytest.mark.parametrize(
    "text", ["mqtt://me:hunter2@b", "mqtt://me:hunter2?/@b", "mqtts://b?password=hunter2", "mqqt://me:hunter2@b"]
)
def test_a_password_in_a_link_is_refused_and_not_shown(text):
    with pytest.raises(UserError) as refused:
        parse_link(text)
    assert "hunter2" not in str(refused.value)


@given(
    st.sampled_from(["", "udp://", "mqtts://", "mqtt://a?", "serial:x?baud=", "file:", "file:~"]),
    st.text() | st.text("[]:1@/?#."),
)
def test_any_text_is_a_link_or_a_user_error(start, rest):
    with suppress(UserError):
        assert isinstance(parse_link(start + rest), LiveAddress | Path)


def test_a_host_that_is_not_found_is_named(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", Mock(side_effect=socket.gaierror(-2, "Name or service not known")))
    with pytest.raises(UserError, match="Cannot find the host 'studio': Name or service not known"):
        Endpoint("studio", 1).resolve()
