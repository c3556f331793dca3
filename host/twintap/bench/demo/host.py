"""The demo's monitor and its pages, with keys and a database in a folder that is removed afterwards."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import cast

from fastapi import APIRouter

from twintap.bench.demo.network import LOOPBACK
from twintap.bench.demo.probes import Point, probing
from twintap.monitor.enrolment import make_keys
from twintap.monitor.keyring import MONITOR_FILE
from twintap.monitor.plan import Plan
from twintap.monitor.service import open_monitor
from twintap.web.server import serving
from twintap.web.settings import Http
from twintap_probe.keys import read_keys
from twintap_probe.links.address import Endpoint, UdpAddress

TX, RX = "studio", "viewer"
ANY_PORT = UdpAddress(Endpoint(LOOPBACK, 0))
_TICK_S = 0.25


class Host:
    """Whatever it starts ends with `stack`."""

    def __init__(self, stack: ExitStack, plan: Plan, routes: Sequence[APIRouter] = ()) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twintap-")))
        self._stack = stack
        self._key_files = make_keys(folder, {name for ends in plan.paths for name in ends})
        plan = replace(plan, keys=read_keys(folder / MONITOR_FILE))
        self.monitor = stack.enter_context(open_monitor(plan, folder / "demo.db", worker="demo"))
        self.link = cast(UdpAddress, self.monitor.measuring.links[0].address)
        self.url = stack.enter_context(serving(self.monitor.board, Http(listen=str(ANY_PORT.endpoint)), extra=routes))
        stack.enter_context(self.monitor.running())

    def start(self, points: Sequence[Point], lead_s: float) -> None:
        self._has_ended = self._stack.enter_context(probing(points, self._key_files, lead_s))

    def run(self, on_tick: Callable[[], None]) -> None:
        while not self._has_ended():
            on_tick()
            self.monitor.wait(_TICK_S)
