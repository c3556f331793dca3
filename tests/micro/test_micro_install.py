"""The MicroPython probe as a user has it: installed by mip, set up in main.py, and live on a network."""

import json
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from boards import (
    FIRMWARE,
    KEYS,
    RATE,
    RAW,
    ROOT,
    STAND_INS,
    Board,
    delayed,
    environment,
    interpreter,
    micropython,
    psnr_db,
)

from support import ffmpeg
from support.live import LOOPBACK, Rig, wait_for
from twintap_probe import __version__

SETTINGS = {"sound": "/dev/null", "name": "rx", "link": "UartLink(1, tx=4, rx=5)", "key": ""}
MAIN = """
import machine
from twintap_micro import I2sInput, UartLink, UdpLink, run
machine.I2S.path = {sound!r}
try:
    run({name!r}, I2sInput(0, sck=16, ws=17, sd=18), {link}, {key!r})
except (ValueError, MemoryError) as error:
    print(error)
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """What mip installs from a server on loopback, which also plays micropython-lib's index."""
    served, target = tmp_path_factory.mktemp("served"), tmp_path_factory.mktemp("lib")
    (served / "firmware").symlink_to(FIRMWARE)
    (entry := served / "package/py/hmac").mkdir(parents=True)
    (entry / "hmac.py").symlink_to(STAND_INS / "hmac.py")
    (entry / "latest.json").write_text('{"urls": [["hmac.py", "hmac.py"]]}')
    with HTTPServer((LOOPBACK, 0), partial(SimpleHTTPRequestHandler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        index = f"http://{LOOPBACK}:{server.server_port}"
        log = micropython(f"import mip; mip.install('{index}/firmware', '{index}', '{target}', mpy=False)")
        server.shutdown()
    assert log.endswith("Done\n"), log
    return target


def test_the_package_lists_the_probe_and_all_of_core(library):
    sources = ["twintap_probe/__init__.py", "twintap_probe/core/**/*.py", "twintap_micro/*.py"]
    wanted = {str(path.relative_to(FIRMWARE)) for pattern in sources for path in FIRMWARE.glob(pattern)}
    installed = {str(path.relative_to(library)) for path in library.rglob("*.py")}
    assert installed == wanted | {"hmac.py"}, "Bring firmware/package.json up to date."
    assert json.loads((FIRMWARE / "package.json").read_text())["version"] == __version__


def test_the_installed_probe_is_scored_by_the_live_monitor(library, soundtrack, coded, tmp_path):
    (keys := tmp_path / "keys").write_text("".join(f"{name} {key.hex()}\n" for name, key in KEYS.items()))
    ffmpeg(*RAW, "-i", "-", tmp_path / "tx.wav", stdin=soundtrack.tobytes())
    delayed(coded, Board.WARM_UP + RATE).tofile(tmp_path / "rx.raw")
    squares = (soundtrack[: len(coded)].astype(float) - coded) ** 2
    truths_db = psnr_db(squares[: len(squares) // 8192 * 8192].reshape(-1, 2 * 8192).mean(axis=1))
    with Rig(tmp_path) as rig:
        rig.monitor("--keys", keys)
        rig.probe("tx", tmp_path / "tx.wav", "--keys", keys).says("answers")
        link = f"UdpLink('{LOOPBACK}', {rig.relays['rx'].probe_link.rpartition(':')[2]})"
        main = MAIN.format(sound=str(tmp_path / "rx.raw"), name="rx", link=link, key=KEYS["rx"].hex().upper())
        board = rig.start(*interpreter(), "-c", main, env=environment(library), cwd=tmp_path)
        board.says("the monitor answers")
        sound = wait_for(lambda: (sound := rig.path()["audio"]) and sound["state"] == "locked" and sound, 20)
    assert truths_db.min() - 2 < sound["psnr_db"] < truths_db.max() + 2


def test_udp_returns_with_the_network():
    code = """
import network, sys
from twintap_micro import UdpLink
link = UdpLink("127.0.0.1", int(sys.argv[-1]), wifi=("studio", "secret"))
for network.is_in_range, word in ((False, b"away"), (True, b"joining"), (True, b"back")):
    link.mend()
    link.send(word)
    assert link.receive() == []
print(network.joined)
"""
    with socket.socket(type=socket.SOCK_DGRAM) as monitor:
        monitor.bind((LOOPBACK, 0))
        monitor.settimeout(10)
        assert "('studio', 'secret')" in micropython(code, monitor.getsockname()[1])
        assert monitor.recv(100) == b"back"


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"name": " "}, "cannot be a probe's name"),
        ({"name": "tx:rx"}, "cannot be a probe's name"),
        ({"key": "abcd"}, "64 hex digits"),
        ({"key": "0" * 30 + "xy" + "0" * 32}, "64 hex digits"),
        ({"link": "UartLink(1, baud=9600, tx=4, rx=5)"}, "Use 19200 or more"),
        ({"link": "UdpLink('127.0.0.1', '5000')"}, "cannot be a port"),
    ],
)
def test_a_mistake_is_named(change, advice):
    assert advice in micropython(MAIN.format(**SETTINGS | change))


def test_too_little_memory_is_named():
    assert "too little RAM" in micropython(MAIN.format(**SETTINGS), heap="330k")


def test_the_example_main_starts():
    code = "import machine, sys; machine.I2S.path = '/dev/null'; exec(open(sys.argv[-1]).read())"
    assert "studio is running" in micropython(code, ROOT / "hw/boot/main.py")
