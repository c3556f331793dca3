"""Reloads that move links, or are refused part of the way through."""

import os
import socket
from contextlib import ExitStack
from functools import partial

import pytest

from support.live import LOOPBACK, free_udp_port
from twintap.config.planning import plan_of
from twintap.config.reader import read_config
from twintap.config.reloading import Reloader
from twintap.history import registry
from twintap.monitor.opinion_file import write_mapping
from twintap.monitor.service import open_monitor
from twintap.opinion.mapping import Mapping


class Desk(ExitStack):
    def __init__(self, folder, listen):
        super().__init__()
        self._file = folder / "monitor.toml"
        self._write(listen)
        self._reloader = Reloader([self._file], partial(read_config, self._file), plan_of)
        self.monitor = self.enter_context(open_monitor(self._reloader.first_plan, folder / "monitor.db"))

    def reload(self, listen, more=""):
        """Returns the refusal."""
        self._write(listen, more)
        self._reloader.ask()
        self._reloader.look(self.monitor)
        return self.monitor.refusal

    @property
    def addresses(self):
        return [link.address for link in self.monitor.measuring.links]

    def _write(self, listen, more=""):
        self._file.write_text(f'listen = {listen}\n[[path]]\ntx = "studio"\nrx = "home"\n{more}')


def test_a_link_can_take_over_the_port_or_device_of_the_one_that_it_replaces(tmp_path):
    port, terminal = free_udp_port(), os.openpty()
    device = os.ttyname(terminal[1])
    with Desk(tmp_path, [f"udp://{LOOPBACK}:{port}", f"serial:{device}"]) as desk:
        assert desk.reload([f"udp://localhost:{port}", f"serial:{device}?baud=115200"]) is None
        assert desk.addresses[1].baud == 115200
    for descriptor in terminal:
        os.close(descriptor)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ('[[webhook]]\nurl = "https://127.0.0.1:1"\nca = "none.pem"', "none.pem"),
        ('[http]\ntokens = "none.json"', "none.json"),
        ("", "Another program has that port"),
    ],
)
def test_a_refused_file_leaves_links_and_names_as_they_were(tmp_path, mistake, words):
    port = free_udp_port()
    with Desk(tmp_path, [f"udp://{LOOPBACK}:{port}"]) as desk, socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((LOOPBACK, 0))
        before, taken = desk.addresses, [] if mistake else [f"udp://{LOOPBACK}:{other.getsockname()[1]}"]
        assert words in desk.reload([f"udp://localhost:{port}", *taken], f'name = "New"\n{mistake}')
        assert desk.addresses == before
        with desk.monitor.store.database.connect() as connection:
            assert [path["name"] for path in registry.listed(connection)] == [None]


def test_a_failure_that_nobody_foresaw_is_only_a_refusal(tmp_path, monkeypatch):
    def no_sockets(*args):
        raise OSError("Address family not supported by protocol")

    with Desk(tmp_path, [f"udp://{LOOPBACK}:0"]) as desk:
        monkeypatch.setattr("twintap_probe.links.udp._new_socket", no_sockets)
        assert "OSError" in desk.reload([f"udp://{LOOPBACK}:0", f"udp://{LOOPBACK}:{free_udp_port()}"])
        assert len(desk.addresses) == 1


def test_a_mapping_of_opinion_comes_into_force_on_the_same_path(tmp_path):
    write_mapping(tmp_path / "ours.toml", Mapping("our viewers", (1.0, 5.0), (2.0, 4.0)))
    with Desk(tmp_path, listen := [f"udp://{LOOPBACK}:0"]) as desk:
        [path] = desk.monitor.measuring.engine.paths
        assert "theirs.toml" in desk.reload(listen, 'opinion = "theirs.toml"')
        assert desk.reload(listen, 'opinion = "ours.toml"') is None
        assert desk.monitor.measuring.engine.paths == [path] and path.settings.opinion(3.0) == 3.0
        assert path.settings.opinion.fitted_to == "our viewers"
