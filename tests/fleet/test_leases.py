"""Workers' shifts on a real PostgreSQL. Their own clock is simulated, and the database's rows are aged to match."""

import threading
from collections import Counter

import pytest
import sqlalchemy as sa

from support.live import wait_for
from twintap.history import leases, schema
from twintap.history.database import FAILURES, open_database
from twintap.monitor.shift import Shift
from twintap_probe.links.address import parse_link

WEIGHTS = {f"channel {number}": weight for number, weight in enumerate([9, 7, 5, 4, 3, 3, 2, 2, 2, 1, 1, 1])}
TURN_S = 0.5


class Crew:
    def __init__(self, url):
        self.url, self.database, self.now = url, open_database(url), 0.0
        self.following, self.deaf, self.weights = {}, set(), {}
        self.moves = 0
        self._last_owners = {}

    def hire(self, database=None, brokers=()):
        shift = Shift(database or self.database, f"worker {len(self.following)}", lambda: self.now)
        shift.use_brokers(brokers)
        self.following[shift] = frozenset()
        return shift

    def work(self, seconds, *shifts, is_flushed=True):
        for _ in range(round(seconds / TURN_S)):
            self.now += TURN_S
            self.age(TURN_S)
            for shift in shifts:
                weights = self.weights.get(shift, WEIGHTS)
                self.following[shift] = sources = shift.turn(weights, is_flushed, shift not in self.deaf)
                self.moves += sum(self._last_owners.get(source, shift) is not shift for source in sources)
                self._last_owners |= dict.fromkeys(sources, shift)
            assert max(Counter(it for shift in shifts for it in self.following[shift]).values(), default=1) == 1

    def age(self, seconds):
        crew = schema.crew
        try:
            with self.database.begin() as connection:
                connection.execute(crew.update().values(expires_ms=crew.c.expires_ms - round(seconds * 1000)))
        except FAILURES:
            pass

    def load(self, shift):
        return sum(WEIGHTS[source] for source in self.following[shift])

    def fenced(self, shift):
        with self.database.begin() as connection:
            return shift.fence(connection)


@pytest.fixture
def crew(postgres_url):
    yield (crew := Crew(postgres_url))
    crew.database.dispose()


@pytest.fixture
def pair(crew):
    crew.work(8, *(shifts := (crew.hire(), crew.hire())))
    return shifts


def test_workers_that_start_together_share_evenly_and_nothing_moves(crew, pair):
    crew.work(10, *pair)
    assert [crew.load(shift) for shift in pair] == [20, 20] and crew.moves == 0
    assert [crew.fenced(shift) for shift in pair] == [crew.following[shift] for shift in pair]


def test_a_new_worker_gets_its_share_once_the_last_readings_are_stored(crew, pair):
    before, third = [crew.fenced(shift) for shift in pair], crew.hire()
    crew.work(0.5, *pair, third)
    crew.work(8, *pair, third, is_flushed=False)
    assert sum(map(crew.load, pair)) == 40
    crew.work(TURN_S, *pair, third)
    assert sum(map(crew.load, pair)) < 40 and not crew.following[third]
    assert [crew.fenced(shift) for shift in pair] == before
    crew.work(3, *pair, third)
    assert sum(map(crew.load, (*pair, third))) == 40 and crew.load(third) >= 12
    assert crew.moves <= len(WEIGHTS) / 3


def test_a_worker_that_stops_hands_over_at_once(crew, pair):
    pair[0].leave()
    crew.work(TURN_S, pair[1])
    assert crew.following[pair[1]] == set(WEIGHTS) and not crew.fenced(pair[0])


def test_a_worker_that_was_paused_finds_the_fence_shut(crew, pair):
    paused, other = pair
    crew.work(leases.LEASE_S + TURN_S, other)
    assert crew.following[other] == set(WEIGHTS) and not crew.fenced(paused)
    crew.work(10, *pair, is_flushed=False)
    assert not crew.following[paused] and not crew.fenced(paused)
    crew.work(10, *pair)
    assert 16 <= crew.load(paused) <= 24


def test_a_busy_worker_keeps_its_sources_and_a_hung_one_loses_them(crew, pair):
    busy, other = pair
    for second in range(1, 22):
        crew.work(1, other)
        busy.beat()
        assert crew.moves == 0 or second > 15
    assert crew.following[other] == set(WEIGHTS)


def test_nothing_is_taken_from_behind_the_fence_until_that_transaction_is_dead(crew, pair):
    paused, other = pair
    with pytest.raises(FAILURES), crew.database.begin() as connection:
        assert paused.fence(connection)
        connection.execute(schema.paths.insert().values(tx="written", rx="too late"))
        wait_for(lambda: crew.work(TURN_S, other) or crew.following[other] == set(WEIGHTS))
    with crew.database.connect() as connection:
        assert not connection.execute(sa.select(schema.paths)).all()


def test_a_database_that_is_down_stops_nobody_and_its_return_moves_nothing(crew, pair, postgres):
    before = dict(crew.following)
    postgres.crash()
    crew.work(3, *pair)
    assert crew.following == before
    postgres.start()
    crew.age(600)
    crew.work(4, pair[0])  # The other is slow to notice.
    crew.work(10, *pair)
    assert crew.following == before and crew.moves == 0


def test_a_handover_is_called_off_if_the_database_fails(crew, pair, postgres):
    third = crew.hire()
    wait_for(lambda: crew.work(TURN_S, *pair, third) or sum(map(crew.load, pair)) < 40)
    postgres.crash()
    crew.work(TURN_S, *pair, third)
    assert sum(map(crew.load, pair)) == 40


def test_a_worker_without_its_broker_hands_over_unless_all_are_without(crew, pair):
    crew.deaf = set(pair)
    crew.work(10, *pair)
    crew.deaf = {pair[0]}
    crew.work(3, *pair)
    assert crew.moves == 0
    crew.work(5, *pair)
    assert crew.following[pair[1]] == set(WEIGHTS)


def test_workers_that_reload_at_different_times_follow_all_that_they_know(crew, pair):
    gone = min(crew.following[pair[0]])
    crew.weights[pair[0]] = changed = {**{it: WEIGHTS[it] for it in WEIGHTS if it != gone}, "new": 1}
    crew.work(3, *pair)
    assert "new" in crew.following[pair[0]] and gone in crew.following[pair[1]]
    crew.weights[pair[1]] = changed
    crew.work(3, *pair)
    assert (
        crew.following[pair[0]] | crew.following[pair[1]]
        == set(changed)
        == {*crew.fenced(pair[0]), *crew.fenced(pair[1])}
    )


def test_a_worker_that_is_cut_off_from_the_database_alone_is_told_to_stand_down(crew, broker):
    is_cut, own = threading.Event(), open_database(crew.url)

    @sa.event.listens_for(own, "before_cursor_execute")
    def _fail(*args):
        if is_cut.is_set():
            raise sa.exc.OperationalError(None, None, OSError("no route to host"))

    cut_off, other = shifts = [crew.hire(database, [parse_link(broker.link)]) for database in (own, None)]
    crew.work(8, *shifts)
    is_cut.set()
    crew.work(1, *shifts)
    assert crew.following[cut_off]
    crew.work(6, other)
    wait_for(lambda: not cut_off.turn(WEIGHTS, True))
    assert other.turn(WEIGHTS, True) == set(WEIGHTS)
    for shift in shifts:
        shift.leave()
    own.dispose()
