"""Takes messages to one receiver, in order, in a thread of its own."""

import logging
import threading
import time
from contextlib import closing
from itertools import takewhile
from typing import Protocol

from twintap.alarms import Action
from twintap.history import outbox
from twintap.history.database import FAILURES, writing
from twintap.outputs.journal import Journal, Unstored
from twintap.outputs.message import Message

log = logging.getLogger(__name__)

FIRST_RETRY_S = 1.0
MOST_REJECTIONS = 5
_IDLE_S = 1.0
_CLAIM_MARGIN_S = 5.0


class Undelivered(Exception):
    """Its text is shown to users, so it holds no secret."""


class Rejected(Undelivered):
    """The receiver works, but will not have this message."""


class Sender(Protocol):
    timeout_s: float

    def send(self, message: Message) -> None:
        """Raises Undelivered."""

    def close(self) -> None: ...


class Courier:
    def __init__(self, kind: str, name: str, sender: Sender, journal: Journal) -> None:
        self.kind, self.name = kind, name
        self.receiver = f"{kind} {name}"
        self.failure: str | None = None
        self.waiting = 0  # In the database, from all workers.
        self.outcomes = {"delivered": 0, "failed": 0, "given_up": 0}
        self.thread = threading.Thread(target=self._run, name=f"twintap {kind}", daemon=True)
        self._sender = sender
        self._journal = journal
        self._database = journal.database
        self._woken = threading.Event()
        self._is_stopping = False
        self._counted_at = 0.0
        self._clear_through: int | None = None  # No stored message up to this number is waiting.
        self._sent_unrecorded: set[str] = set()  # The ids of those that the database may still take to be waiting.
        self._unreleased: tuple[int, int] | None = None  # Its own claim, if the database failed while it held it.
        # The failure stands until a later message. Else its alarm would clear, be rejected and be raised for ever.
        self._gave_up_at: int | None = -1
        self._stranded_attempts, self._stranded_due_at = 0, 0.0

    @property
    def has_stranded(self) -> bool:
        return bool(self._sendable())

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._is_stopping = True
        self.wake()

    def _run(self) -> None:
        with closing(self._sender):
            while not self._is_stopping:
                self._woken.clear()
                wait_s = _IDLE_S
                try:
                    if not self._send_stranded():
                        wait_s = self._send_stored()
                except FAILURES:
                    pass  # The store reports it.
                except Exception as error:  # If this thread ended, alarms would stop with no word of it.
                    self._note(f"twintap failed with {type(error).__name__}")
                self._woken.wait(min(wait_s, _IDLE_S))

    def _send_stored(self) -> float:
        """Returns how long there is nothing to do."""
        last_number = self._journal.last_number
        with self._database.connect() as connection:
            delivery = outbox.first(connection, self.receiver)
            if delivery and time.monotonic() > self._counted_at + _IDLE_S:
                self.waiting, self._counted_at = outbox.waiting(connection, self.receiver), time.monotonic()
        if delivery is None:
            self.waiting, self._clear_through = 0, last_number
            if not self._journal.stranded() and last_number != self._gave_up_at:
                self.failure = None
                self._sent_unrecorded.clear()
            return _IDLE_S
        self.failure = delivery.failure or self.failure
        if delivery.wait_s and (delivery.number, delivery.attempts) != self._unreleased:
            return delivery.wait_s
        with writing(self._database) as connection:
            claimed = outbox.claim(connection, delivery, self._sender.timeout_s + _CLAIM_MARGIN_S)
        if claimed:
            message, self._unreleased = Message.read(claimed.body), (claimed.number, claimed.attempts)
            failure = None if message.id in self._sent_unrecorded else self._attempt(message, claimed.attempts)
            with writing(self._database) as connection:
                if failure:
                    outbox.postpone(connection, claimed, failure, _back_off_s(claimed.attempts))
                else:
                    outbox.finish(connection, claimed)
            self._sent_unrecorded.discard(message.id)
            self._unreleased = None
        return 0.0

    def _send_stranded(self) -> bool:
        """While the database fails, from memory. Returns whether any is left to send."""
        while not self._is_stopping and (stranded := self._sendable()):
            if time.monotonic() < self._stranded_due_at:
                return True
            for unstored in takewhile(lambda each: self._journal.is_stranded(each) and not self._is_stopping, stranded):
                self._stranded_attempts += 1
                if self._attempt(unstored.message, self._stranded_attempts):
                    self._stranded_due_at = time.monotonic() + _back_off_s(self._stranded_attempts)
                    return True
                unstored.sent_to |= {self.receiver}
                self._stranded_attempts = 0
        return False

    def _sendable(self) -> list[Unstored]:
        """None may pass an earlier message of its own alarm, or the receiver would be left with the wrong state."""
        stranded = self._journal.stranded()
        if self._clear_through is None or self._clear_through != self._journal.last_number:
            new = {each.message.alarm_id for each in stranded if each.change.action is Action.RAISED}
            stranded = [each for each in stranded if each.message.alarm_id in new]
        return [each for each in stranded if self.receiver in each.receivers - each.sent_to]

    def _attempt(self, message: Message, attempt: int) -> str | None:
        """Returns the failure, if it is to be tried again."""
        try:
            self._sender.send(message)
        except Undelivered as error:
            if not isinstance(error, Rejected) or attempt < MOST_REJECTIONS:
                self.outcomes["failed"] += 1
                self._note(str(error))
                return str(error)
            log.warning("Gave up the message %s for %s: %s.", message.id, self.receiver, error)
            self.outcomes["given_up"] += 1
            self.failure, self._gave_up_at = str(error), self._journal.last_number
        else:
            self.outcomes["delivered"] += 1
            self.failure = None
        self._sent_unrecorded.add(message.id)
        return None

    def _note(self, failure: str) -> None:
        if failure != self.failure:
            log.warning("Cannot send to %s: %s. It will be tried again.", self.receiver, failure)
        self.failure = failure


def _back_off_s(attempts: int) -> float:
    return min(FIRST_RETRY_S * 2 ** min(attempts - 1, 20), outbox.LONGEST_WAIT_S)
