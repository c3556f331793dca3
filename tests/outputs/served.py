"""A real monitor, served on a real socket. It hears no probe: the test says what each path reads."""

import json
import ssl
from contextlib import ExitStack, contextmanager

import httpx

from support import strict_json
from support.live import LOOPBACK, wait_for
from twintap.alarms import Rules
from twintap.monitor import service
from twintap.monitor.plan import Plan
from twintap.web.server import serving
from twintap.web.settings import Http
from twintap_probe.links.address import parse_link

PATHS = (("studio", "uplink"), ("uplink", "home"), ("news", "city"))
_AT_ONCE = {"hold_s": 0, "clear_s": 0}
_RULES = {"probe_silent": {"enabled": False}, "black": _AT_ONCE, "picture_quality": _AT_ONCE, "storage": _AT_ONCE}
_LOCKED = {"state": "locked", "reason": None, "psnr_db": 45.0, "at_floor": False, "delay_ms": 80.0, "delay_sure": True}
BLACK = {"psnr_db": 6.0, "faults": [{"kind": "black", "duration_s": 9.0, "age_s": 0.0, "detail": ""}]}
UNLOCKED = dict.fromkeys(_LOCKED) | {"state": "unsure", "reason": "the picture is still"}


class Served(ExitStack):
    def __init__(self, location, paths=PATHS, worker="served", names=None, webhooks=(), **http):
        super().__init__()
        self.pictures = {}  # By Rx: how its picture differs from a good one.
        listen, rules = [parse_link(f"udp://{LOOPBACK}:0")], Rules.model_validate(_RULES)
        plan = Plan(listen, paths, names=names or {}, default_rules=rules, webhooks=webhooks)
        self.monitor = self.enter_context(service.open_monitor(plan, location, worker))
        unheard = self.monitor.measuring.paths
        self.monitor.measuring.paths = lambda: [self._heard(path) for path in unheard()]
        self.enter_context(self.monitor.running())
        self.server = self.enter_context(ExitStack())
        self.url = self.server.enter_context(serving(self.monitor.board, Http(listen=f"{LOOPBACK}:0", **http)))
        self._trust = ssl.create_default_context(cafile=http["certificate"]) if "certificate" in http else False
        self.client = self.new_client()
        wait_for(lambda: not any(path["stale"] for path in self.monitor.board.paths()))
        self.ids = {path["rx"]: path["id"] for path in self.monitor.board.paths()}

    def new_client(self, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        client = httpx.Client(base_url=self.url, headers=headers, verify=self._trust, trust_env=False, timeout=60)
        self.callback(client.close)
        return client

    def call(self, method, route, status=200, **options):
        reply = self.client.request(method, route, **options)
        assert reply.status_code == status, reply.text
        return strict_json(reply.text)

    def get(self, route, status=200, **params):
        return self.call("GET", route, status, params=params or None)

    def alarm_on(self, rx, picture=BLACK):
        self.pictures[rx] = picture
        return wait_for(lambda: [it for it in self.monitor.watch.active() if self.ids[rx] in it.path_ids])[0].id

    @contextmanager
    def stream(self, client=None, **options):
        """Yields the events as (name, id, data)."""
        with (client or self.client).stream("GET", "/api/stream", **options) as reply:
            assert reply.status_code == 200 and reply.headers["content-type"].startswith("text/event-stream")
            yield _events(reply.iter_lines())

    def _heard(self, path):
        video = path["video"] | _LOCKED | {"age_s": 0.0, "calibrated": True} | self.pictures.get(path["rx"], {})
        return path | {"video": video, "audio": None, "loudness": None, "lip_sync": None}


def _events(lines):
    fields = {}
    for line in lines:
        if line:
            fields |= [line.split(": ", 1)]
        elif "event" in fields:
            yield fields["event"], fields.get("id"), json.loads(fields["data"])
            fields = {}
