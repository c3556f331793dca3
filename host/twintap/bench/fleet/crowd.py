"""Many simulated probes in one thread, each with its own link and its own login."""

import heapq
import logging
import resource
import select
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager

from twintap.bench.tape import LOOP_S, Tape
from twintap.bench.taped_probe import TapedProbe
from twintap.measure.routes import Ends
from twintap_probe.links import Link, open_probe_link
from twintap_probe.links.address import LiveAddress

_LEAST_DELAY_S, _DELAY_SPREAD_S = 0.2, 1.0
_GOLDEN = 0.618034  # Its multiples spread evenly, however many there are.
_TICK_MS = 5


def allow_many_sockets() -> None:
    """For this process, and those that it starts from now on."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most != resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@contextmanager
def crowd(
    paths: Sequence[Ends], tapes: tuple[Tape, Tape], keys: Mapping[str, bytes], address: LiveAddress
) -> Iterator[None]:
    """Each Tx plays the first tape from a place of its own, and each of its Rx the second, with a delay of its own."""
    logging.getLogger("twintap_probe.links").setLevel(logging.ERROR)  # They would all say the same.
    with ExitStack() as stack:
        names = dict.fromkeys(name for ends in paths for name in ends)
        links = {name: stack.enter_context(closing(open_probe_link(address, name, keys[name]))) for name in names}
        probes: dict[str, TapedProbe] = {}
        starts: dict[str, tuple[float, float]] = {}
        for number, (tx, rx) in enumerate(paths):
            spread = number * _GOLDEN % 1
            if tx not in probes:
                starts[tx] = (time.monotonic() + spread, spread * LOOP_S)
                probes[tx] = TapedProbe(tx, tapes[0], keys[tx], *starts[tx])
            started_at, place_s = starts[tx]
            delay_s = _LEAST_DELAY_S + spread * _DELAY_SPREAD_S
            probes[rx] = TapedProbe(rx, tapes[1], keys[rx], started_at + delay_s, place_s)
        stopping = threading.Event()
        thread = threading.Thread(target=_run, args=([(probes[it], links[it]) for it in names], stopping), name="crowd")
        thread.start()
        stack.callback(thread.join)
        stack.callback(stopping.set)
        yield


def _run(members: list[tuple[TapedProbe, Link]], stopping: threading.Event) -> None:
    agenda = sorted((probe.due_at, index) for index, (probe, _) in enumerate(members))
    waiting = select.poll()
    listeners: dict[int, int] = {}  # The member at each descriptor.
    while not stopping.is_set():
        for descriptor, _ in waiting.poll(_TICK_MS):
            probe, link = members[listeners[descriptor]]
            for data, _ in link.receive():
                for answer in probe.receive(data, time.monotonic()):
                    link.send(answer)
            if link.fileno() != descriptor:  # That connection has ended.
                waiting.unregister(descriptor)
        now = time.monotonic()
        while agenda[0][0] <= now:
            probe, link = members[index := agenda[0][1]]
            for packet in probe.poll(time.monotonic()):
                link.send(packet)
            if (current := link.fileno()) is not None:
                listeners[current] = index
                waiting.register(current, select.POLLIN)
            heapq.heapreplace(agenda, (probe.due_at, index))
