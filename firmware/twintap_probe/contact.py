"""Whether the monitor answers: what to say when it stops, and what to try."""

import logging

from twintap_probe.links import Link
from twintap_probe.links.address import MqttAddress, SerialAddress

log = logging.getLogger(__name__)

_UNANSWERED_S = 12.0  # The monitor challenges every probe more often than this.


class Contact:
    def __init__(self, name: str, link: Link, now: float) -> None:
        self._name = name
        self._link = link
        self._replies = self._damaged = 0  # At the last answer.
        self._answered_at = self._renewed_at = now
        self._is_lost = False

    def review(self, replies: int, now: float) -> None:
        """`replies` counts the genuine ones so far."""
        if replies > self._replies:
            if self._is_lost:
                log.info("The monitor answers, after %.0f s.", now - self._answered_at)
            elif not self._replies:
                log.info("The monitor answers.")
            self._replies, self._damaged, self._is_lost = replies, self._link.damaged, False
            self._answered_at = self._renewed_at = now
        elif now - self._renewed_at > _UNANSWERED_S:
            if not self._is_lost:
                is_garbled = self._link.damaged > self._damaged
                log.warning("No answer from the monitor. %s", silence_advice(self._name, self._link, is_garbled))
            self._is_lost, self._renewed_at = True, now
            self._link.renew()


def silence_advice(name: str, link: Link, is_garbled: bool) -> str:
    monitor = f"that it runs, that a --path names {name!r}, and that the keys agree."
    if isinstance(link.address, MqttAddress):
        return link.trouble or f"The broker answers. Check its access list, then the monitor: {monitor}"
    if not isinstance(link.address, SerialAddress):
        return f"Check {monitor}"
    if not is_garbled:
        return f"No bytes come on the line. Check the wires, then the monitor: {monitor}"
    return (
        "Bytes come on the line, but no valid frames. Use the same baud rate at both ends, turn the serial console "
        "off, and on a Pi use the PL011 (/dev/ttyAMA0), not the mini UART."
    )
