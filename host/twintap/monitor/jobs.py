"""Jobs that repeat, each in a thread of its own, so that a stalled terminal or disk stops nothing else."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Job = tuple[Callable[[], None], float]  # With the seconds from one start to the next.


class Jobs:
    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._failure: Exception | None = None

    @contextmanager
    def running(self, *jobs: Job) -> Iterator[None]:
        threads = [threading.Thread(target=self._repeat, args=job, name=job[0].__name__) for job in jobs]
        try:
            for thread in threads:
                thread.start()
            yield
        finally:
            self._stopping.set()
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join()

    def wait(self, seconds: float) -> None:
        """Sleep, but raise whatever has stopped a job: a monitor must not live on with stale figures."""
        self._stopping.wait(seconds)
        if self._failure is not None:
            raise self._failure

    def _repeat(self, job: Callable[[], None], interval_s: float) -> None:
        due_at = time.monotonic()
        try:
            while not self._stopping.wait(max(0.0, due_at - time.monotonic())):
                due_at = time.monotonic() + interval_s
                job()
        except Exception as error:
            self._failure = error
            self._stopping.set()
