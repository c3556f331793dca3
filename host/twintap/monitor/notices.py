"""What the operator could mend, for the log."""

import logging
import math
from collections.abc import Iterable, Sequence

from twintap.measure.engine import Engine
from twintap.measure.results import FRESH_S
from twintap_probe.links import Link
from twintap_probe.vitals import ADVICE

log = logging.getLogger(__name__)

_REPEAT_S = 60.0
_MOST_NOTICES = 20  # In that time, whatever strangers send.


def notices(engine: Engine, links: Sequence[Link], now: float) -> list[str]:
    silent = [peer for peer in engine.peers.values() if now - peer.heard_at > FRESH_S]
    found = [f"The probe {peer.name!r} {peer.complaint}." for peer in silent if peer.complaint]
    for peer in engine.peers.values():
        if health := peer.health(now):
            found += [f"The probe {peer.name!r} {advice}" for flag, advice in ADVICE.items() if health.flags & flag]
    if silent and engine.refused["other_version"]:
        found.append("Packets of another wire version have come. Upgrade the monitor before its probes.")
    if silent:
        found += [f"{link.address} has had damaged frames. Check the baud rate." for link in links if link.damaged]
    found += [f"{':'.join(path.hop.ends)}: {warning}" for path in engine.paths for warning in path.warnings()]
    return found + [f"The probe {name!r} is sending, but no --path names it." for name in engine.strangers.values()]


class NoticeLog:
    def __init__(self) -> None:
        self._given: set[str] = set()
        self._since = -math.inf

    def give(self, found: Iterable[str], now: float) -> None:
        if now - self._since > _REPEAT_S:
            self._given, self._since = set(), now
        for notice in found:
            if notice not in self._given and len(self._given) < _MOST_NOTICES:
                self._given.add(notice)
                log.warning("%s", notice)
