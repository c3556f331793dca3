"""Tells every receiver of each change of an alarm."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from twintap.alarms import Change, Kind, Trouble
from twintap.history.database import FAILURES
from twintap.history.store import Store
from twintap.outputs.courier import Courier
from twintap.outputs.journal import Journal
from twintap.outputs.settings import Snmp, Webhook
from twintap_probe.errors import UserError

Receiver = Webhook | Snmp

MOST_RECEIVERS = 32
_POLL_S = 0.2
_GRACE_S = 2.0  # At a stop, for what is on its way. The rest is sent after the next start, or by another worker.
_STRANDED_GRACE_S = 7.0  # A courier may first be waiting for a database that hangs.


class Notifier:
    def __init__(self, store: Store, webhooks: Sequence[Webhook] = (), traps: Sequence[Snmp] = ()) -> None:
        self.journal = Journal(store)
        self._couriers = self._couriers_for([*webhooks, *traps], {})
        self._is_running = False

    @property
    def couriers(self) -> list[Courier]:
        return list(self._couriers.values())

    @contextmanager
    def changing_to(self, webhooks: Sequence[Webhook], traps: Sequence[Snmp]) -> Iterator[None]:
        """They are checked first, and taken up unless the body fails. One that keeps its name keeps its queue."""
        before = self._couriers
        couriers = self._couriers_for([*webhooks, *traps], before)
        yield
        self._couriers = couriers
        for courier in set(before.values()) - set(self.couriers):
            courier.stop()
        for courier in set(self.couriers) - set(before.values()):
            if self._is_running:
                courier.thread.start()

    def send(self, changes: Sequence[Change]) -> None:
        """Never waits. The messages are stored by the store's next flush, and sent once they are."""
        self.journal.post(changes, frozenset(courier.receiver for courier in self.couriers))

    def troubles(self) -> list[Trouble]:
        failures = ((courier.receiver, courier.failure) for courier in self.couriers)
        return [Trouble(Kind.OUTPUT, place, f"Alarms cannot be sent: {why}.") for place, why in failures if why]

    @contextmanager
    def running(self) -> Iterator[None]:
        stopping = threading.Event()

        def repeat(job: Callable[[], None]) -> None:
            while not stopping.wait(_POLL_S):
                job()

        self._catch_up()
        # Apart, since a database that hangs must not keep back the news that it does.
        threads = [threading.Thread(target=repeat, args=(job,), daemon=True) for job in (self._catch_up, self._rescue)]
        self._is_running = True
        for thread in (*threads, *(courier.thread for courier in self.couriers)):
            thread.start()
        try:
            yield
        finally:
            self._send_what_would_be_lost()
            self._is_running = False
            stopping.set()
            for courier in self.couriers:
                courier.stop()
            deadline = time.monotonic() + _GRACE_S
            for thread in (*threads, *(courier.thread for courier in self.couriers)):
                thread.join(deadline - time.monotonic())

    def _send_what_would_be_lost(self) -> None:
        self.journal.take_back()
        self._rescue()
        deadline = time.monotonic() + _STRANDED_GRACE_S
        while any(courier.has_stranded for courier in self.couriers) and time.monotonic() < deadline:
            time.sleep(_POLL_S)

    def _catch_up(self) -> None:
        with suppress(*FAILURES):  # The store reports it.
            if self.journal.catch_up():
                self._wake()

    def _rescue(self) -> None:
        if self.journal.show_stranded():
            self._wake()

    def _wake(self) -> None:
        for courier in self.couriers:
            courier.wake()

    def _couriers_for(
        self, receivers: Sequence[Receiver], known: Mapping[Receiver, Courier]
    ) -> dict[Receiver, Courier]:
        _check(receivers)
        return {each: known.get(each) or self._courier_for(each) for each in receivers}

    def _courier_for(self, settings: Receiver) -> Courier:
        """Their libraries are slow to load, so only those in use are."""
        if isinstance(settings, Webhook):
            from twintap.outputs.webhook import WebhookSender

            return Courier("webhook", settings.label, WebhookSender(settings), self.journal)
        from twintap.outputs.traps import TrapSender

        return Courier("snmp", settings.label, TrapSender(settings), self.journal)


def _check(receivers: Sequence[Receiver]) -> None:
    if len(receivers) > MOST_RECEIVERS:
        raise UserError(f"There are {len(receivers)} webhooks and SNMP receivers, and the limit is {MOST_RECEIVERS}.")
    for (kind, label), count in Counter((type(each), each.label) for each in receivers).items():
        if count > 1 and kind is Webhook:
            raise UserError(f"{count} webhooks go by the name {label!r}. Give each a `name` of its own.")
        if count > 1:
            raise UserError(f"The SNMP receiver {label} is listed {count} times.")
