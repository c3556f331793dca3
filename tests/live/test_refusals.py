"""Bad input to the commands gets one message that names the cause."""

import socket
from unittest.mock import Mock

import pytest

from support import CARPHONE, PROBE, TWINTAP, refusal
from support.live import LOOPBACK
from twintap.cli import main
from twintap.monitor.enrolment import make_keys

ANY_PORT = f"udp://{LOOPBACK}:0"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "command",
    [
        (PROBE, "run", "--name", "tx", "--link", "file:out.tap", "--input"),
        (TWINTAP, "compare", CARPHONE),
        (TWINTAP, "demo"),
    ],
    ids=["probe", "compare", "demo"],
)
@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "No such file"), (b"", "is empty"), (b"Dear diary\n" * 99, "is not media")],
    ids=["missing", "empty", "text"],
)
def test_a_missing_empty_or_non_media_file(tmp_path, command, content, words):
    if content is not None:
        (tmp_path / "clip.mp4").write_bytes(content)
    message = refusal(*command, "clip.mp4")
    assert "clip.mp4" in message and words in message and message.count("\n") == 1
    assert not (tmp_path / "out.tap").exists()


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM], ids=["udp", "http"])
def test_a_busy_port(kind):
    with socket.socket(type=kind) as holder:
        holder.bind((LOOPBACK, 0))
        busy = "{}:{}".format(*holder.getsockname())
        flags = ("--listen", f"udp://{busy}") if kind == socket.SOCK_DGRAM else ("--listen", ANY_PORT, "--http", busy)
        message = refusal(TWINTAP, "monitor", "--path", "tx:rx", *flags)
    assert busy in message and "Another program has that port" in message


def test_a_probe_name_that_has_no_key(tmp_path):
    make_keys(tmp_path, ["tx", "rx"])
    monitor = (TWINTAP, "monitor", "--listen", ANY_PORT, "--path", "tx:rz")
    probe = (PROBE, "run", "--name", "rz", "--input", CARPHONE, "--link", "file:out.tap")
    for command in (monitor, probe):
        assert "monitor.keys has no key for the probe 'rz'" in refusal(*command, "--keys", "monitor.keys")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--listen", "udp://0.0.0.0:0"], "without keys"),
        (["--listen", "udp://[::]:0"], "without keys"),
        (["--listen", ANY_PORT, "--listen", "udp://0.0.0.0:0"], "twintap keys"),
        (["--listen", ANY_PORT, "--http", "0.0.0.0:0"], "no login"),
    ],
)
def test_off_loopback_is_refused_before_any_socket_or_file_is_made(tmp_path, monkeypatch, capsys, flags, words):
    """No socket can be made here, so even a broken guard would open nothing."""
    monkeypatch.setattr(socket.socket, "__init__", Mock(side_effect=AssertionError("a socket was made")))
    assert main(["monitor", "--path", "tx:rx", *flags]) == 1
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
