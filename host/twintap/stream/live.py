"""A live stream for a while, as one report."""

import importlib
import logging
import math
import time
from collections.abc import Callable
from contextlib import closing, suppress

from twintap.stream.address import StreamAddress
from twintap.stream.analysis import Choices
from twintap.stream.receiver import Receiver, steady_time
from twintap.stream.reception import Delivery, Reception, Second
from twintap.stream.report import OnPicture, Report
from twintap.stream.scorer import Scorer
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)


def warm_up(method: str) -> None:
    """The parser takes seconds to load, or to compile, in which a socket's buffer would overflow."""
    importlib.import_module("av")  # For the picture's size in other codecs.
    with suppress(UserError):  # Each programme will say why it has no score.
        Scorer(None, method)


def analyse_live(
    address: StreamAddress,
    choices: Choices,
    seconds: float,
    should_stop: Callable[[], bool],
    on_picture: OnPicture | None = None,
) -> Report:
    """Call `warm_up` first."""
    with closing(Receiver(address)) as receiver:
        began = until = steady_time()
        log.info("Listening on %s%s", receiver.address, "" if math.isfinite(seconds) else ", until Ctrl-C")
        reception, delivery = Reception(choices, began), Delivery()
        report = Report(reception.analysis, on_picture, began)

        def add(second: Second) -> None:
            report.add(second.found)
            delivery.add(second.delivery)

        is_last = False
        while not is_last:
            time.sleep(max(0.0, min(until + receiver.poll_s, began + seconds) - steady_time()))
            is_last = should_stop()
            arrivals = receiver.receive()
            for second in reception.receive(arrivals):
                add(second)
            until = arrivals.until
            is_last |= until >= began + seconds
        add(reception.finish())

    if reception.framer.size is None:
        raise UserError(_why_nothing(receiver.address, delivery))
    report.delivery, report.packet_bytes, report.duration_s = delivery, reception.framer.size, reception.received_s
    report.unmeasured_s = max(0.0, until - began - reception.received_s)
    return report


def _why_nothing(address: StreamAddress, delivery: Delivery) -> str:
    if delivery.host_dropped:
        return f"This host dropped what came to {address}, as it could not keep up."
    if delivery.datagrams:
        return f"{delivery.datagrams} datagrams came to {address}, but they held no transport stream."
    checks = "the interface, IGMP and the firewall" if address.is_multicast else "the port and the firewall"
    return f"Nothing came to {address}. Check the sender, {checks}."
