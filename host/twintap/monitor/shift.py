"""This worker's part in a fleet: which sources it follows, by leases that it keeps up."""

import hashlib
import json
import logging
import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import sqlalchemy as sa

from twintap.history import leases
from twintap.history.leases import LEASE_S, Member, Standing
from twintap.monitor.roll_call import RollCall
from twintap.monitor.shares import share_out
from twintap_probe.links.address import MqttAddress

log = logging.getLogger(__name__)

_LATE_S, _HUNG_S = 1.0, 15.0  # Since the last turn. A large reload holds one up for seconds.
_GATHERING_S = 1.5  # Workers that start together share the sources out once.
_PROVING_S = 5.0  # Longer than it takes every worker to find a broker that has come back.
_BREAK_S = 0.7 * LEASE_S  # After so long without the database, the others may have been kept from it too.


class Shift:
    """One thread takes a turn about twice a second, and another beats as often."""

    def __init__(self, database: sa.Engine, name: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.id = secrets.token_hex(8)
        self._name = name
        # With no transaction open, a worker that is paused here holds no lock.
        self._database = database.execution_options(isolation_level="AUTOCOMMIT")
        self._clock = clock
        self._roll_calls: dict[MqttAddress, RollCall] = {}
        self._joined_at: float | None = None
        self._me: Member | None = None
        self._turned_at = self._renewed_at = self._steady_since = -math.inf
        self._hears, self._hears_since = True, clock()
        self._weights: Mapping[str, int] | None = None
        self._digest = ""
        self._held: frozenset[str] = frozenset()
        self._leaving: dict[str, str | None] = {}  # With their heirs. Held one more turn, for their last readings.
        self._settled_with: list[Member] = []

    def use_brokers(self, addresses: Sequence[MqttAddress]) -> None:
        """Those on which this worker listens. Any thread may call this."""
        old = self._roll_calls
        self._roll_calls = {address: old.get(address) or RollCall(address) for address in set(addresses)}
        for address in old.keys() - self._roll_calls.keys():
            old[address].close()

    def fence(self, connection: sa.Connection) -> frozenset[str]:
        """The sources that this transaction may write about."""
        return leases.fence(connection, self.id) & self._held

    def turn(self, weights: Mapping[str, int], is_flushed: bool, hears: bool = True) -> frozenset[str]:
        """The sources to follow from now on. While the database fails, they stay as they are.

        `weights` has every source, and is a new object whenever it changes. `is_flushed` says that nothing waits to
        be stored of a source that an earlier turn left out. `hears` is false while the broker is away.
        """
        self._turned_at = self._clock()
        if weights is not self._weights:
            self._weights = weights
            self._digest = hashlib.sha256(json.dumps(sorted(weights.items())).encode()).hexdigest()[:16]
        if hears != self._hears:
            self._hears, self._hears_since = hears, self._clock()
        # If their last readings could not be stored, they are followed again rather than left to nobody.
        leaving, self._leaving = self._leaving if is_flushed else {}, {}
        is_confirmed = False
        try:
            with self._database.connect() as connection:
                if self._attend(connection, is_flushed):
                    self._hand_over(connection, leaving)
                    self._deal(connection, weights, may_give=is_flushed)
                    is_confirmed = True
        except sa.exc.SQLAlchemyError as error:  # The store reports a database that fails.
            log.debug("The leases were not renewed: %s", error)
            self._renewed_at = -math.inf
            if any(roll_call.replaced == self.id for roll_call in self._roll_calls.values()):
                self._start_afresh()
        following = frozenset(source for source in self._held if source in weights and source not in self._leaving)
        for roll_call in self._roll_calls.values():
            roll_call.update(self.id, following, is_confirmed)
        return following

    def beat(self) -> None:
        """Keep the leases while a turn is late. If a busy worker lost them, it would only make the others busier."""
        if (me := self._me) and _LATE_S < self._clock() - self._turned_at < _HUNG_S:
            with suppress(sa.exc.SQLAlchemyError), self._database.connect() as connection:
                if leases.renew(connection, me):
                    self._note_renewal()

    def leave(self) -> None:
        """Give everything up at once. If the database fails, the leases run out instead."""
        self.use_brokers([])
        self._held = frozenset()
        with suppress(sa.exc.SQLAlchemyError), self._database.connect() as connection:
            leases.leave(connection, self.id)

    def _attend(self, connection: sa.Connection, is_flushed: bool) -> bool:
        standing = Standing.READY if self._hears else Standing.DEAF
        if self._clock() - self._hears_since < _PROVING_S:
            standing = Standing.UNPROVEN
        self._me = me = Member(self.id, self._name, standing, self._digest, len(self._held))
        if self._joined_at is None:
            if not is_flushed:  # What waits is from before it was struck off, and must meet a shut fence.
                return False
            leases.join(connection, me)
            self._joined_at = self._clock()
        elif not leases.renew(connection, me):
            self._start_afresh()
            return False
        self._note_renewal()
        return True

    def _note_renewal(self) -> None:
        if (now := self._clock()) - self._renewed_at > _BREAK_S:
            self._steady_since = now
        self._renewed_at = now

    def _start_afresh(self) -> None:
        log.warning("This worker was away too long, and the others have taken its paths. It joins again.")
        self.id, self._joined_at, self._hears_since = secrets.token_hex(8), None, self._clock()
        self._held = frozenset()

    def _hand_over(self, connection: sa.Connection, heirs: Mapping[str, str | None]) -> None:
        self._held = self._held.difference(heirs)  # First, since a statement that seems to fail may have worked.
        for heir in set(heirs.values()):
            leases.hand_over(connection, self.id, [source for source in heirs if heirs[source] == heir], heir)

    def _deal(self, connection: sa.Connection, weights: Mapping[str, int], may_give: bool) -> None:
        crew, now = self._muster(connection), self._clock()
        self._held = leases.held_by(connection, self.id)
        if crew == self._settled_with or now - (self._joined_at or 0.0) < _GATHERING_S:
            return
        # A worker whose settings differ, as during a reload, may not know what it would be handed.
        alike = {member.id: member.standing for member in crew if member.digest == self._digest}
        owners = leases.owners(connection)
        plan = share_out(weights, owners, alike | {self.id: alike.get(self.id, Standing.UNPROVEN)})
        free = [source for source in plan if source not in owners]
        if ours := [source for source in free if plan[source] == self.id]:
            leases.claim(connection, self.id, ours)
            self._held = leases.held_by(connection, self.id)
        surplus = {it: plan.get(it) for it, owner in owners.items() if owner == self.id != plan.get(it)}
        self._leaving = surplus if may_give else {}
        self._settled_with = [] if free or surplus else crew

    def _muster(self, connection: sa.Connection) -> list[Member]:
        """Those at work. One that has expired is struck off, unless the database has only just come back."""
        crew, is_steady = [], self._clock() - self._steady_since > LEASE_S
        for member, silent_s in leases.members(connection).items():
            if is_steady and silent_s > LEASE_S and leases.strike_off(connection, member.id):
                log.warning(
                    "The worker %r has been silent for %.0f s. Its paths are shared out.", member.name, silent_s
                )
            else:  # One that is late keeps what it has, and is given no more.
                crew.append(member if silent_s < _BREAK_S else member._replace(digest=""))
        return crew
