"""How long the pages' requests and the commands take."""

import subprocess
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import httpx

from twintap.bench.history.watched import TWINTAP
from twintap.history.sheet import DAY_S, HOUR_S
from twintap.history.times import iso
from twintap_probe.errors import UserError

_TRIES = 3
_PAGES = "/", "/paths/1", "/alarms", "/events", "/probes", "/reports"
_STATE = "/api/wall", "/api/paths", "/api/paths/1", "/api/probes", "/api/workers", "/api/alarms", "/metrics"
# At these, a chart reads the most rows for its points.
_SPANS_S = {"8 hours": 8 * HOUR_S, "4 days": 4 * DAY_S, "20 days": 20 * DAY_S}


def slowest_s(url: str, database: str, folder: Path, days: int, now: int) -> Iterator[tuple[str, float]]:
    """For each kind of question, the slowest of its cases, each a median of three. Path 1 is the troubled one."""
    spans_s = {"1 hour": HOUR_S, "2 hours": 2 * HOUR_S - 100, **_SPANS_S, f"{days} days": days * DAY_S}
    # No end falls on a minute or an hour, and each period is tried both up to now and at the oldest end.
    periods = {
        name: [f"since={iso(end - span_s + 17)}&until={iso(end)}" for end in (now - 1, now - days * DAY_S + span_s - 1)]
        for name, span_s in spans_s.items()
        if span_s <= days * DAY_S
    }
    every = [period for pair in periods.values() for period in pair]
    requests = {
        "The pages' frames": list(_PAGES),
        "The present state": list(_STATE),
        "A path's charts": [f"/api/paths/1/series?points=1000&{period}" for period in every],
        "A path's events and alarms": [
            f"/api/{log}?path={path}&limit=1000&{period}"
            for log, path in (("events", 1), ("alarms/log", 2))
            for period in every
        ],
        "The logs, filtered": [
            f"/api/{log}?{which}" for log in ("events", "alarms/log") for which in ("", "kind=lip_sync", *every)
        ],
        "An hour of readings as CSV": [f"/api/paths/1/readings.csv?{period}" for period in periods["1 hour"]],
        **{f"Report, {name}": [f"/api/report?{it}" for it in pair] for name, pair in periods.items()},
        **{f"Printable report, {name}": [f"/api/report.html?{it}" for it in pair] for name, pair in periods.items()},
    }
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
        for name, routes in requests.items():
            yield name, max(_median_s(partial(_get, client, route)) for route in routes)
    for words in (["report"], ["report", "--json"], ["report", "--html", str(folder / "report.html")], ["events"]):
        yield f"twintap {' '.join(words[:2])}", _median_s(partial(_run, [*words, "--db", database]))


def _median_s(ask: Callable[[], None]) -> float:
    times_s = []
    for _ in range(_TRIES):
        start = time.perf_counter()
        ask()
        times_s.append(time.perf_counter() - start)
    return sorted(times_s)[_TRIES // 2]


def _get(client: httpx.Client, route: str) -> None:
    if (reply := client.get(route)).status_code != httpx.codes.OK:
        raise UserError(f"{route} gave {reply.status_code}: {reply.text[:200]}")


def _run(words: list[str]) -> None:
    if (done := subprocess.run([*TWINTAP, *words], capture_output=True, text=True)).returncode:
        raise UserError(f"twintap {words[0]} failed: {done.stderr[-200:]}")
