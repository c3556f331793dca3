"""The parts of a fleet, started in their order and stopped in the reverse."""

import json
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from twintap.bench.fleet.crowd import allow_many_sockets, crowd
from twintap.bench.fleet.processes import LOOPBACK, Background, free_port
from twintap.bench.fleet.servers import Mosquitto, PostgreSQL, self_signed
from twintap.bench.tape import Tape
from twintap.measure.routes import Ends
from twintap.monitor import broker_access
from twintap.monitor.enrolment import enrol
from twintap.monitor.keyring import MONITOR_FILE
from twintap.monitor.roster import Row
from twintap_probe.errors import UserError
from twintap_probe.links.address import parse_link

_PATIENCE_S, _ANSWER_S = 120.0, 5.0


class Worker(Background):
    """`twintap monitor`, as a user would run it."""

    def __init__(self, name: str, folder: Path) -> None:
        command = [sys.executable, "-m", "twintap", "monitor", "--config", folder / "monitor.toml", "--worker", name]
        super().__init__(name, command, folder / f"{name}.log", signal.SIGTERM)

    @property
    def port(self) -> int:
        pattern = re.compile(rf"http://{LOOPBACK}:(\d+)")
        self.wait_until(lambda: pattern.search(self.output))
        return int(pattern.findall(self.output)[0])

    def paths(self) -> list[dict[str, Any]]:
        """The whole wall, as this worker serves it."""
        return self._listed("paths")

    def alarms(self) -> list[dict[str, Any]]:
        return self._listed("alarms")

    def _listed(self, noun: str) -> list[dict[str, Any]]:
        """Empty if the worker does not answer."""
        try:
            with closing(HTTPConnection(LOOPBACK, self.port, timeout=_ANSWER_S)) as connection:
                connection.request("GET", f"/api/{noun}")
                return json.load(connection.getresponse())[noun]
        except (OSError, HTTPException):
            return []


class Fleet:
    def __init__(self, stack: ExitStack, paths: Sequence[Ends], scheme: str, settings: str) -> None:
        self.paths = paths
        self.workers: list[Worker] = []  # Those that have been started, also if they have ended.
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twintap-fleet-")))
        self.keys = enrol(self.folder, [Row(rx, tx) for tx, rx in paths], for_broker=True).ring.keys
        self.postgres = stack.enter_context(PostgreSQL())
        self.url = self.postgres.new_database()
        tls = self_signed(self.folder) if scheme == "mqtts" else None
        self.broker = stack.enter_context(Mosquitto(self.folder / broker_access.FOLDER, tls))
        self.link = self.broker.link + (f"?ca={tls[0]}&" if tls else "?")
        listen = f"{self.link}login={broker_access.MONITOR_LOGIN}"
        if scheme == "udp":  # For comparison, with one worker.
            self.link = listen = f"udp://{LOOPBACK}:{free_port()}"
        top = {"format": 1, "listen": [listen], "keys": MONITOR_FILE, "db": self.url}
        lines = [f"{key} = {json.dumps(value)}" for key, value in top.items()]
        lines += ["[http]", f'listen = "{LOOPBACK}:0"', settings]
        (self.folder / "monitor.toml").write_text("\n".join(lines), encoding="utf-8")
        stack.callback(self._stop_workers)

    @property
    def at_work(self) -> list[Worker]:
        return [worker for worker in self.workers if worker.is_running]

    def wall(self) -> list[dict[str, Any]]:
        """From any worker that answers."""
        if not self.at_work:
            raise UserError(f"No worker is left. The last said: {self.workers[-1].output[-1000:]}")
        return next(filter(None, (worker.paths() for worker in self.at_work)), [])

    def is_locked(self) -> bool:
        """Whether every worker shows every path so."""
        return bool(self.wall()) and all(sum(map(is_locked, it.paths())) == len(self.paths) for it in self.at_work)

    def hire(self, name: str | None = None) -> Worker:
        self.workers.append(worker := Worker(name or f"worker-{len(self.workers) + 1}", self.folder))
        return worker

    def wait_until(self, is_so: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not is_so():
            if time.monotonic() > deadline:
                logs = "".join(f"\n{worker.name} said: {worker.output[-1500:]}" for worker in self.workers)
                raise UserError(f"The fleet waited {_PATIENCE_S:.0f} s in vain until {what}.{logs}")
            time.sleep(0.25)

    def _stop_workers(self) -> None:
        for worker in self.workers:
            worker.signal(signal.SIGTERM)
        for worker in self.workers:
            worker.wait()


def channels(count: int, receivers: int) -> list[Ends]:
    return [(f"channel-{tx}", f"home-{tx}.{rx}") for tx in range(1, count + 1) for rx in range(1, receivers + 1)]


def is_locked(path: dict[str, Any]) -> bool:
    return all(path[stream] and path[stream]["state"] == "locked" for stream in ("video", "audio"))


@contextmanager
def running(
    paths: Sequence[Ends], tapes: tuple[Tape, Tape], workers: int = 2, scheme: str = "mqtts", settings: str = ""
) -> Iterator[Fleet]:
    """`settings` are more tables for the workers' TOML file."""
    allow_many_sockets()
    with ExitStack() as stack:
        fleet = Fleet(stack, paths, scheme, settings)
        address = parse_link(fleet.link)
        assert not isinstance(address, Path)
        stack.enter_context(crowd(paths, tapes, fleet.keys, address))
        for _ in range(workers):
            fleet.hire()
        yield fleet
