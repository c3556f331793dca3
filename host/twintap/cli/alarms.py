"""`twintap alarms`. It works on the database, where a running monitor sees the change within two seconds."""

import argparse
import getpass
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from twintap.cli import outputs
from twintap.cli.common import AddParser, print_json
from twintap.cli.period import add_database
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from twintap.alarms import Alarm, Window


def add_commands(add_parser: AddParser) -> None:
    purpose = "list and acknowledge alarms, and set times of maintenance"
    parser = add_parser("alarms", help=purpose, description=f"{purpose.capitalize()}. Alone, it lists the active ones.")
    add_database(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=_list)
    jobs = parser.add_subparsers(metavar="JOB")

    def add_job(name: str, run: Callable[[argparse.Namespace], None], purpose: str) -> argparse.ArgumentParser:
        job = jobs.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        # These two may stand on either side of the job's name.
        job.add_argument("--db", default=argparse.SUPPRESS, metavar="FILE", help="the monitor's database")
        job.add_argument("--json", default=argparse.SUPPRESS, action="store_true", help="print the result as JSON")
        job.set_defaults(run=run)
        return job

    add_job("list", _list, "list the active alarms and the times of maintenance")
    acknowledge = add_job("acknowledge", _acknowledge, "say that somebody is seeing to alarms")
    acknowledge.add_argument("ids", nargs="+", metavar="ID", help="an active alarm's id, its start, or `all`")
    maintenance = add_job("maintenance", _start_maintenance, "raise no alarms on paths for a time")
    maintenance.add_argument("paths", nargs="+", metavar="TX:RX", help="or a path's name or id, or `all`")
    maintenance.add_argument(
        "--from", dest="start", metavar="TIME", help="such as 2026-03-01T02:00, in UTC; default: now"
    )
    end = maintenance.add_mutually_exclusive_group(required=True)
    end.add_argument("--for", dest="length", metavar="LENGTH", help="such as 90min or 2h")
    end.add_argument("--until", metavar="TIME")
    for job in (acknowledge, maintenance):
        job.add_argument("--note", default="", metavar="TEXT")
        job.add_argument("--by", metavar="NAME", help="default: your login name")
    ending = add_job("end-maintenance", _end_maintenance, "end times of maintenance, or call them off")
    ending.add_argument("ids", nargs="+", metavar="ID", help="an id, its start, or `all`")
    save = add_job("save", _save, "write an alarm's two recordings, for `twintap replay`")
    save.add_argument("id", metavar="ID", help="the alarm's id")
    save.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one")


def _list(args: argparse.Namespace) -> None:
    from twintap.history import alarm_log, maintenance
    from twintap.history.database import reading

    with reading(args.db) as connection:
        alarms, windows = alarm_log.active(connection), maintenance.windows(connection, time.time())
    _show(args, alarms, windows)


def _acknowledge(args: argparse.Namespace) -> None:
    from twintap.alarms import Acknowledgement
    from twintap.history import alarm_log, alarm_records

    acknowledgement = Acknowledgement(round(time.time() * 1000), _by(args), args.note)
    with _changing(args.db) as connection:
        ids = _chosen(args.ids, [alarm.id for alarm in alarm_log.active(connection)], "active alarm")
        for alarm_id in ids:
            alarm_records.acknowledge(connection, alarm_id, acknowledgement)
        alarms = [alarm for alarm in alarm_log.active(connection) if alarm.id in ids]
    _show(args, alarms=alarms)


def _start_maintenance(args: argparse.Namespace) -> None:
    from twintap.alarms import Window
    from twintap.history import maintenance, registry
    from twintap.history.times import parse_time

    now = time.time()
    start = parse_time(args.start, now) if args.start else int(now)
    end = start + _length_s(args.length) if args.until is None else parse_time(args.until, now)
    if end <= now:
        raise UserError("That time is over. For a length of time from now, give --for.")
    with _changing(args.db) as connection:
        path_ids = [None] if args.paths == ["all"] else registry.named(connection, args.paths)
        windows = [
            Window.checked(secrets.token_hex(8), it, start * 1000, end * 1000, _by(args), args.note) for it in path_ids
        ]
        for window in windows:
            maintenance.save(connection, window)
    _show(args, windows=windows)


def _end_maintenance(args: argparse.Namespace) -> None:
    from twintap.history import maintenance

    with _changing(args.db) as connection:
        now = time.time()
        ahead = {window.id: window for window in maintenance.windows(connection, now)}
        windows = [ahead[it].ended(now) for it in _chosen(args.ids, list(ahead), "time of maintenance")]
        for window in windows:
            maintenance.save(connection, window)
    _show(args, windows=windows)


def _save(args: argparse.Namespace) -> None:
    from twintap.history import alarm_log, recordings
    from twintap.history.database import reading

    with reading(args.db) as connection:
        if (alarm := alarm_log.find(connection, args.id.strip().lower())) is None:
            raise UserError(f"No alarm has the id {args.id!r}. `twintap events --only alarms --json` lists them.")
        files = {
            args.folder / f"{alarm.id}-{it.end}.tap": recordings.read(connection, alarm.id, it.end) or b""
            for it in recordings.listed(connection, alarm.id)
        }
    if not files:
        raise UserError("That alarm has no recordings. They are made within 15 s, if both probes had been heard.")
    with outputs.writing():
        args.folder.mkdir(parents=True, exist_ok=True)
        for file, data in files.items():
            file.write_bytes(data)
    if args.json:
        print_json({"files": list(map(str, files))})
    else:
        print(*files, sep="\n")


@contextmanager
def _changing(location: str) -> Iterator["Connection"]:
    """It never makes a database, nor upgrades one."""
    from twintap.history.database import FAILURES, cause_of, name_of, open_database, reading, writing

    with reading(location):
        pass
    database = open_database(location, is_patient=True)
    try:
        with writing(database) as connection:
            yield connection
    except FAILURES as error:
        raise UserError(f"Cannot write to {name_of(database)}: {cause_of(error)}.") from error
    finally:
        database.dispose()


def _chosen(words: list[str], ids: list[str], what: str) -> list[str]:
    if words == ["all"]:
        return ids
    chosen = []
    for word in words:
        found = [it for it in ids if word.strip() and it.startswith(word.strip().lower())]
        if len(found) != 1:
            how_many = "More than one" if found else "No"
            raise UserError(f"{how_many} {what} has an id that starts with {word!r}. `twintap alarms` lists them.")
        chosen += found
    return list(dict.fromkeys(chosen))


def _length_s(text: str) -> int:
    from twintap.history.times import LAST_SECOND, parse_time

    with suppress(UserError):
        if re.fullmatch(r"\d[\d. a-z]*[a-z]", text.strip().lower()):
            return LAST_SECOND - parse_time(f"{text} ago", LAST_SECOND)
    raise UserError(f"Cannot read {text!r} as a length of time. Give one such as 90min, 2h or 1d12h.")


def _by(args: argparse.Namespace) -> str:
    with suppress(KeyError, OSError):  # A container's user may have no name.
        return args.by or getpass.getuser()
    return "unknown"


def _show(args: argparse.Namespace, alarms: "list[Alarm] | None" = None, windows: "list[Window] | None" = None) -> None:
    from twintap.cli.alarm_tables import show

    show(args.db, args.json, alarms, windows)
