"""Keeping a running monitor in step with its files."""

import logging
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from twintap.config.planning import files_of
from twintap.config.tables import Config
from twintap.monitor.plan import Plan
from twintap.monitor.service import Monitor
from twintap.monitor.stamps import Stamp, stamp_of
from twintap.web.server import check
from twintap.web.settings import Http
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

LOOK_INTERVAL_S = 0.5
_RETRY_S = 5.0  # The cause may lie elsewhere: a busy port, or the database.
_NEED_RESTART = ("db", "http", "worker")


class Reloader:
    def __init__(self, files: Iterable[Path], read: Callable[[], Config], plan: Callable[[Config], Plan]) -> None:
        """`files` are watched beside those that the configuration names. A first UserError is the caller's."""
        self._files, self._read, self._plan = list(files), read, plan
        self._watch = _FileWatch()
        self._is_asked = False
        self._tried_at = time.monotonic()
        self.first_config, self.first_plan = self._load(served=None)

    def ask(self) -> None:
        """Safe in a signal handler."""
        self._is_asked = True

    def look(self, monitor: Monitor) -> None:
        is_retry = bool(monitor.refusal) and time.monotonic() - self._tried_at > _RETRY_S
        is_news = self._watch.has_changed() or self._is_asked
        if not (is_news or is_retry):
            return
        self._is_asked, self._tried_at = False, time.monotonic()
        try:
            config, plan = self._load(served=self.first_config.http)
            monitor.configure(plan)
        except Exception as error:  # No edit of a file may stop the monitor.
            is_foreseen = isinstance(error, UserError)
            refusal = str(error) if is_foreseen else f"twintap failed with {type(error).__name__}. See its log."
            if is_news or refusal != monitor.refusal:
                log.error("Not reloaded, so the old configuration stays. %s", refusal, exc_info=not is_foreseen)
            monitor.refusal = refusal
            return
        monitor.refusal = None
        log.info("Reloaded. Paths: %d. Streams: %d.", len(plan.paths), len(plan.streams))
        for key in _NEED_RESTART:
            if getattr(config, key) != getattr(self.first_config, key):
                log.warning("The change to `%s` takes effect at the next start.", key)

    def _load(self, served: Http | None) -> tuple[Config, Plan]:
        self._watch.start_again()
        self._watch.add(self._files)
        config = self._read()
        self._watch.add(files_of(config))
        if config.http and config.http != served:  # Else the mistake would show only at the next start.
            check(config.http)
        return config, self._plan(config)


class _FileWatch:
    def __init__(self) -> None:
        self._read: dict[Path, Stamp] = {}
        self._seen: dict[Path, Stamp] = {}

    def start_again(self) -> None:
        self._read = {}

    def add(self, files: Iterable[Path]) -> None:
        """Just before they are read."""
        self._read |= {file: stamp_of(file) for file in files}

    def has_changed(self) -> bool:
        """True once a change has stood since the last look, so that a file is not read half written."""
        earlier, self._seen = self._seen, {file: stamp_of(file) for file in self._read}
        return self._seen != self._read and self._seen == earlier
