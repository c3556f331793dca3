"""A real Mosquitto with the files that `twintap keys` writes, and links to it."""

from contextlib import ExitStack, closing
from itertools import count

from support.live import wait_for
from twintap.bench.fleet.servers import Mosquitto
from twintap.monitor.enrolment import enrol
from twintap.monitor.roster import Row
from twintap_probe.core.packet import Packet, probe_id
from twintap_probe.links import open_link, open_probe_link
from twintap_probe.links.address import parse_link

NAMES = A, B = "+/#", "köln $SYS"  # They would be wildcards and levels, if names were part of topics.
_sequence = count()


def packet(name, flags=0, sequence=None):
    return Packet(flags, probe_id(name), 1, next(_sequence) if sequence is None else sequence, 0, b"").seal(b"key")


def packets_until(wanted, link, sender, *others):
    """All that comes before `wanted`. That is sent again and again, as a subscription takes a moment."""
    got = []

    def has_come():
        sender.send(wanted)
        for other in (sender, *others):
            other.receive()
        got.extend(data for data, _ in link.receive())
        return wanted in got

    wait_for(has_come)
    return got[: got.index(wanted)]


class Plant(ExitStack):
    def __init__(self, folder, tls=None):
        super().__init__()
        self.folder = folder
        self.keys = enrol(folder, [Row(name) for name in NAMES], for_broker=True).ring.keys
        self.broker = self.enter_context(Mosquitto(folder / "broker", tls))
        self.link = self.broker.link + (f"?ca={tls[0]}&" if tls else "?")

    def monitor(self, *names):
        link = open_link(parse_link(f"{self.link}login=monitor.login", self.folder), listen=True)
        link.follow(names)
        return self.enter_context(closing(link))

    def probe(self, name, patient=False):
        return self.enter_context(closing(open_probe_link(parse_link(self.link), name, self.keys[name], patient)))
