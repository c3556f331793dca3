"""A monitor and probes as real processes, joined through a relay that can lose packets. All stays on loopback."""

import os
import random
import re
import select
import socket
import subprocess
import threading
import time
import tty
from contextlib import ExitStack, suppress
from http.client import HTTPConnection

from support.commands import PROBE, TWINTAP, strict_json
from twintap_probe.core.framing import Deframer, frame

LOOPBACK = "127.0.0.1"


def wait_for(condition, timeout_s=60.0):
    """Its first true value. The wait is generous, since the machine may be busy."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((LOOPBACK, 0))
        return sock.getsockname()[1]


class Process:
    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(list(map(str, command)), **{"stdout": file, "stderr": file, **options})

    @property
    def output(self):
        return self._log.read_text()

    def says(self, pattern):
        def found():
            has_ended = self.popen.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not has_ended, self.output
            return match

        return wait_for(found)

    def stop(self):
        """As a service manager does. Returns the exit status."""
        self.popen.terminate()
        return self.popen.wait(60)

    def kill(self):
        self.popen.kill()
        self.popen.wait()
        assert "Traceback" not in self.output, self.output


class Relay:
    """One probe's link. A probe opens `probe_link`; `cross` carries what is waiting at one of `ends`."""

    def __init__(self, loss, seed):
        self.lost = 0
        self._loss = loss
        self._random = random.Random(seed)

    def survives(self):
        is_lost = self._random.random() < self._loss
        self.lost += is_lost
        return not is_lost


class UdpRelay(Relay):
    def __init__(self, loss, seed):
        super().__init__(loss, seed)
        self._monitor, self._probe = (LOOPBACK, free_udp_port()), None
        self.ends = [socket.socket(type=socket.SOCK_DGRAM)]
        self.ends[0].bind((LOOPBACK, 0))
        self.probe_link = "udp://{}:{}".format(*self.ends[0].getsockname())
        self.monitor_link = "udp://{}:{}".format(*self._monitor)

    def cross(self, end):
        data, sender = end.recvfrom(2000)
        if sender != self._monitor:
            self._probe = sender
        if self.survives():
            end.sendto(data, self._probe if sender == self._monitor else self._monitor)

    def close(self):
        self.ends[0].close()


class PtyRelay(Relay):
    """A null-modem cable. A pty has no baud rate, so each frame is held for as long as 57,600 baud would take."""

    def __init__(self, loss, seed):
        super().__init__(loss, seed)
        self.ends, self._ports = zip(os.openpty(), os.openpty(), strict=True)
        self.probe_link, self.monitor_link = (f"serial:{os.ttyname(port)}?baud=57600" for port in self._ports)
        self._deframers = {end: Deframer() for end in self.ends}
        for end, port in zip(self.ends, self._ports, strict=True):
            tty.setraw(port)
            os.set_blocking(end, False)

    def cross(self, end):
        for packet in self._deframers[end].feed(os.read(end, 4096)):
            time.sleep(len(frame(packet)) * 10 / 57600)
            if self.survives():
                with suppress(BlockingIOError):
                    os.write(self.ends[end == self.ends[0]], frame(packet))

    def close(self):
        for descriptor in (*self.ends, *self._ports):
            os.close(descriptor)


class Rig(ExitStack):
    """The path tx:rx. Whatever it starts ends with it. `loss` applies in both directions."""

    def __init__(self, folder, relay=UdpRelay, loss=0.0, seed=1):
        super().__init__()
        self.database = folder / "monitor.db"
        self.relays = {name: relay(loss, f"{name} {seed}") for name in ("tx", "rx")}
        self._folder = folder
        self._started = 0
        self._closing = threading.Event()
        for each in self.relays.values():
            self.callback(each.close)
            for end in each.ends:
                thread = threading.Thread(target=self._carry, args=(each, end), daemon=True)
                thread.start()
                self.callback(thread.join)
        self.callback(self._closing.set)

    def start(self, *command, **options):
        self._started += 1
        process = Process(command, self._folder / f"process{self._started}.log", **options)
        self.callback(process.kill)
        return process

    def monitor(self, *args, config=None):
        links = [f"--listen={relay.monitor_link}" for relay in self.relays.values()]
        measured = ["--config", config] if config else [*links, "--path=tx:rx"]
        process = self.start(*TWINTAP, "monitor", *measured, "--db", self.database, f"--http={LOOPBACK}:0", *args)
        self._port = int(process.says(r"http://[\d.]+:(\d+)")[1])
        process.says("Listening")
        return process

    def probe(self, name, source, *args, **options):
        link = self.relays[name].probe_link
        return self.start(*PROBE, "run", "--name", name, "--input", source, "--link", link, *args, **options)

    def get(self, route):
        connection = HTTPConnection(LOOPBACK, self._port, timeout=60)
        try:
            connection.request("GET", route)
            return strict_json(connection.getresponse().read())
        finally:
            connection.close()

    def path(self):
        return self.get("/api/paths")["paths"][0]

    def locked(self):
        """The path, if both its streams have a reading."""
        path = self.path()
        return path if all(path[key] and path[key]["state"] == "locked" for key in ("video", "audio")) else None

    def _carry(self, relay, end):
        while not self._closing.is_set():
            if select.select([end], [], [], 0.1)[0]:
                relay.cross(end)
