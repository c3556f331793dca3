"""`twintap history`."""

import argparse

from twintap.cli.common import AddParser, console, print_json
from twintap.cli.period import add_database


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("history", help="move or upgrade the database", description="Move or upgrade the database.")
    jobs = parser.add_subparsers(required=True, metavar="JOB")

    purpose = "a SQLite history into an empty PostgreSQL database"
    move = jobs.add_parser("move", help=f"copy {purpose}", description=f"Copy {purpose}, and check it. The file stays.")
    move.add_argument("source", metavar="FILE")
    move.add_argument("target", metavar="URL", help="postgresql://USER@HOST/NAME")
    move.add_argument("--json", action="store_true", help="print each table's number of rows as JSON")
    move.set_defaults(run=_move)

    purpose = "an earlier release's database up to date, as the monitor does when it starts"
    upgrade = jobs.add_parser("upgrade", help=f"bring {purpose}", description=f"Bring {purpose}.")
    add_database(upgrade)
    upgrade.set_defaults(run=_upgrade)


def _move(args: argparse.Namespace) -> None:
    from twintap.history.moving import move

    with console(stderr=True).status("Starting") as status:
        moved = move(args.source, args.target, lambda table: status.update(f"Moving {table}"))
    if args.json:
        print_json({"rows": moved.rows, "copied": not moved.was_there})
        return
    outcome = "were there already" if moved.was_there else "are copied and checked"
    print(f"All {sum(moved.rows.values()):,} rows {outcome}. Start the monitor with --db {moved.target}")


def _upgrade(args: argparse.Namespace) -> None:
    import time

    from twintap.history import packing
    from twintap.history.database import existing, name_of, open_database, refusing, writing

    database, is_packing = open_database(existing(args.db), is_patient=True), True
    with refusing(f"Cannot write to {name_of(database)}"), console(stderr=True).status("Packing readings"):
        while is_packing:
            with writing(database) as connection:
                is_packing = packing.pack_some(connection, time.time())
    database.dispose()
    print(f"{name_of(database)} is up to date.")
