"""`twintap bench history` and `twintap bench kills`."""

import argparse
import tempfile
import time
from pathlib import Path

from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.outputs import progress

_MOST_LOST_S = 2.0
_COSTED_PATHS = 250


def add_commands(add_parser: AddParser) -> None:
    purpose = "how quickly a long history answers, and its cost in disk and CPU"
    history = add_parser("history", help=purpose, description=f"Measure {purpose}.")
    history.add_argument("--days", type=number_between(1, 35), default=30, metavar="N", help="default: 30")
    history.add_argument("--db", metavar="FILE", help="or a postgresql:// URL; it must be empty, and is kept")
    history.set_defaults(run=_history)
    purpose = "what a monitor under load loses when it is killed"
    kills = add_parser("kills", help=purpose, description=f"Measure {purpose}.")
    kills.add_argument("--kills", type=number_between(1, 1000), default=50, metavar="N", help="default: 50")
    kills.set_defaults(run=_kills)
    for job in (history, kills):
        job.add_argument("--paths", type=number_between(1, 1000), default=20, metavar="N", help="default: 20")
        job.add_argument("--json", action="store_true", help="print the figures as JSON")


def _history(args: argparse.Namespace) -> None:
    from twintap.bench.history import month, questions, storing, watched

    paths, days, say = watched.numbered_paths(int(args.paths)), int(args.days), console(stderr=True).print
    with tempfile.TemporaryDirectory() as name:
        folder, now = Path(name), int(time.time())
        database = args.db or str(folder / "history.db")
        say(f"Storing {days} days of {len(paths)} paths.")
        month.build(database, paths, days, now)
        megabytes = month.size_bytes(database) / 1e6 / (len(paths) * days)
        say("Asking a monitor, and running the commands.")
        with watched.monitor(database, paths, folder) as (_, url):
            times_s = {it: round(took, 3) for it, took in questions.slowest_s(url, database, folder, days, now)}
        say(f"Storing two minutes of {_COSTED_PATHS} more paths.")
        cost_ms = storing.cost_ms(database, _COSTED_PATHS)
    if args.json:
        costs = {"mb_per_path_day": round(megabytes, 3), "store_ms_per_path_s": round(cost_ms, 4)}
        print_json({"paths": len(paths), "days": days, **costs, "slowest_s": max(times_s.values()), "times_s": times_s})
        return
    for question, took in times_s.items():
        print(f"{question:32}{took:7.3f} s")
    print(f"\nThe slowest took {max(times_s.values()):.3f} s. The target is 1 s.")
    print(f"A path takes {megabytes:.2f} MB of disk a day, and storing it {cost_ms:.3f} ms of CPU a second.")


def _kills(args: argparse.Namespace) -> None:
    from twintap.bench.history.kills import kills
    from twintap.bench.history.watched import numbered_paths
    from twintap.bench.tape import record

    paths, done = numbered_paths(int(args.paths)), []
    with tempfile.TemporaryDirectory() as folder, progress("Killing", args.kills) as advance:
        for kill in kills(paths, record(), int(args.kills), Path(folder)):
            done.append(kill)
            advance(len(done))
    lost_s, sound = sorted(round(kill.lost_s, 2) for kill in done), sum(kill.is_sound for kill in done)
    if args.json:
        print_json(
            {"paths": len(paths), "kills": len(done), "sound": sound, "most_lost_s": lost_s[-1], "lost_s": lost_s}
        )
        return
    print(f"After {sound} of {len(done)} kills, the database was intact and had all that it had before.")
    print(f"The worst of {len(paths)} paths lost {lost_s[len(done) // 2]} s as a rule, and {lost_s[-1]} s at most.")
    print(f"The target is {_MOST_LOST_S:g} s.")
