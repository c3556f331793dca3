"""`twintap tokens`."""

import argparse
import logging
from pathlib import Path

from twintap.cli.common import AddParser, console, print_json

log = logging.getLogger(__name__)


def add_commands(add_parser: AddParser) -> None:
    about = "Keep the tokens that open the monitor's pages and API. A running monitor follows each change."
    parser = add_parser("tokens", help="make, list and revoke access tokens", description=about)
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for name, purpose, run in (
        ("add", "make a token, and print it once", _add),
        ("list", "list the tokens' names and roles", _list),
        ("revoke", "stop a token from working", _revoke),
    ):
        action = actions.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        action.add_argument("file", type=Path, metavar="FILE", help="the file of tokens, as given to the monitor")
        if run is not _list:
            action.add_argument("name", metavar="NAME", help="who or what holds it")
        if run is _add:
            roles = "an operator may also acknowledge alarms and plan maintenance; default: %(default)s"
            action.add_argument("--role", choices=("read", "operator"), default="read", help=roles)
        action.add_argument("--json", action="store_true", help="print the result as JSON")
        action.set_defaults(run=run)


def _add(args: argparse.Namespace) -> None:
    from twintap.web.tokens import Role, add_token

    secret = add_token(args.file, args.name, Role(args.role))
    if args.json:
        print_json({"name": args.name, "role": args.role, "token": secret})
    else:
        log.info("Keep this token: %s holds only its hash.", args.file)
        print(secret)


def _list(args: argparse.Namespace) -> None:
    from rich.table import Table

    from twintap.web.tokens import read_tokens

    tokens = [token.model_dump(mode="json", exclude={"sha256"}) for token in read_tokens(args.file)]
    if args.json:
        print_json({"tokens": tokens})
        return
    table = Table("Name", "Role", "Created", box=None)
    for token in tokens:
        table.add_row(token["name"], token["role"], token["created"])
    console().print(table)


def _revoke(args: argparse.Namespace) -> None:
    from twintap.web.tokens import revoke_token

    revoke_token(args.file, args.name)
    if args.json:
        print_json({"revoked": args.name})
    else:
        print(f"Revoked the token {args.name}")
