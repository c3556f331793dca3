"""`twintap bench accuracy`."""

import argparse

from twintap.cli.common import AddParser, print_json
from twintap.cli.outputs import progress


def add_commands(add_parser: AddParser) -> None:
    purpose = "make the table of errors, times to lock and false locks"
    parser = add_parser("accuracy", help=purpose, description=f"{purpose.capitalize()}, as Markdown. It takes minutes.")
    parser.add_argument("file", nargs="?", metavar="FILE", help="your own clip; without it a programme is made up")
    parser.add_argument("--rows", action="append", default=[], metavar="NAME,...", help="only these rows or groups")
    parser.add_argument("--list", action="store_true", help="list the rows and their chains, and run none")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON, in place of the table")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.accuracy import as_markdown, chosen_rows, run_row
    from twintap.bench.chain import open_clip

    rows = chosen_rows(" ".join(args.rows).lower().replace(",", " ").split())
    if args.list:
        listed = [{"group": group, "name": row.name, "chain": row.arguments} for group, row in rows]
        if args.json:
            print_json({"rows": listed})
        else:
            print("\n".join("{group:14} {name:17} {chain}".format(**row) for row in listed))
        return
    if args.file:
        open_clip(args.file)  # So that a bad file is refused before any progress is shown.
    results = []
    with progress("Running the rows", len(rows)) as on_progress:
        for group, row in rows:
            results.append(run_row(group, row, args.file))
            on_progress(len(results))
    if args.json:
        print_json({"rows": results})
    else:
        print(as_markdown(results))
