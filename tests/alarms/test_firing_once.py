"""A fault that goes on is no news after a restart, or when another worker tells of it."""

import pytest
from room import Scene
from watchers import Worker, run

from twintap.alarms import Kind, Rules, Trouble


@pytest.fixture
def start(tmp_path):
    workers = []
    yield lambda scene: workers.append(Worker(tmp_path / "twintap.db", scene)) or workers[-1]
    for worker in workers:
        worker.store.close()


def test_a_lost_worker_is_one_alarm_whoever_tells_of_it(start):
    first, second = start(scene := Scene()), start(scene)
    scene.troubles, second.follows = [Trouble(Kind.WORKER_LOST, "third", "It has stopped reporting.")], False
    assert run(7, first, second) == [("raised", "worker_lost")]
    lost, scene.troubles = scene.troubles, []
    assert run(8, first, second, keeping=False) == []  # While the database is down, nobody can tell.
    scene.troubles = lost
    assert run(2, first, second) == []
    second.follows = True
    for _ in range(100):
        paths, probes, _, now = scene.tick()
        assert first.observe(paths, probes, [], now) == second.observe([], [], lost, now) == []
        first.keep()
        second.keep()
    scene.troubles = []
    assert run(20, first, second) == [("cleared", "worker_lost")]


def test_a_restart_does_not_blame_the_probes_for_a_link_that_was_down_already(start):
    first = start(scene := Scene("a:one b:two"))
    for probe in ("a", "b", "one", "two"):
        scene.silence(probe)
    scene.troubles = [Trouble(Kind.LINK, "the broker", "It refuses connections.")]
    assert run(30, first) == [("raised", "link")]
    scene.restart()
    assert run(30, start(scene)) == []


def test_a_reload_just_after_a_restart_leaves_the_alarm_of_a_silent_probe_in_its_place(start):
    first = start(scene := Scene("studio:north studio:south"))
    scene.silence("studio")
    assert run(7, first) == [("raised", "probe_silent")]
    scene.restart()
    second = start(scene)
    assert run(1, second) == []
    second.watch.configure(Rules(), {1: Rules(), 2: Rules()})
    assert run(20, second) == []
    assert [alarm.place for alarm in second.log()] == ["probe studio"]
