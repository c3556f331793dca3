"""What a fleet has stored and sent, seen from outside it."""

import json
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import sqlalchemy as sa

from twintap.bench.fleet.processes import LOOPBACK
from twintap.history import export, report, schema
from twintap.history.database import reading
from twintap.measure.results import Stream

_MOST_IN_A_SECOND_S = 1.25  # A second holds the readings that start in it, and one of sound lasts 0.17 s.
_ROUNDING_S = 0.02


class Ledger:
    def __init__(self, url: str) -> None:
        self._url = url
        self._since = int(time.time()) - 1
        self._seen: dict[tuple[int, str, Stream], float] = {}

    def note(self) -> None:
        """Remember all that is stored now."""
        for key, measured_s in self._stored().items():
            self._seen[key] = max(measured_s, self._seen.get(key, 0.0))

    def audit(self) -> dict[str, int]:
        """Counts of seconds, each of one stream of one path."""
        stored = self._stored()
        return {
            "stored_s": len(stored),
            "lost_s": sum(stored.get(key, 0.0) < seen_s - _ROUNDING_S for key, seen_s in self._seen.items()),
            "doubled_s": sum(measured_s > _MOST_IN_A_SECOND_S for measured_s in stored.values()),
        }

    def streams_read(self, after: float) -> int:
        """How many have a reading that was captured since then."""
        columns = schema.readings.c
        with reading(self._url) as connection:
            query = sa.select(columns.path_id, columns.stream).where(columns.second >= after).distinct()
            return len(connection.execute(query).all())

    def unmeasured_s(self, path_ids: Collection[int], since: int, until: int) -> list[int]:
        """Of each path, as `twintap report` gives it."""
        with reading(self._url) as connection:
            return [path["unmeasured_s"] for path in report.report(connection, path_ids, since, until)["paths"]]

    def holders(self) -> Counter[str]:
        """How many leases each worker has."""
        with reading(self._url) as connection:
            return Counter(connection.scalars(sa.select(schema.crew.c.name).join(schema.leases)))

    def _stored(self) -> dict[tuple[int, str, Stream], float]:
        with reading(self._url) as connection:
            return {
                (row["path_id"], row["time"], stream): measured_s
                for row in export.rows(connection, None, self._since, int(time.time()) + 1)
                for stream in Stream
                if (measured_s := row[f"{stream}_measured_s"])
            }


@contextmanager
def webhook() -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Its URL, and the messages that it has had."""
    messages: list[dict[str, Any]] = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *args: Any) -> None:
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}/", messages
        finally:
            server.shutdown()
