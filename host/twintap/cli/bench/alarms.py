"""`twintap bench alarms`."""

import argparse
from collections import Counter
from typing import Any

from twintap.cli.common import AddParser, number_between, print_json
from twintap.cli.outputs import progress
from twintap_probe.errors import UserError

CHAIN = "mpeg2:1M mp2 delay:2.5s"

_SIZE = (256, 144)


def add_commands(add_parser: AddParser) -> None:
    purpose = "count the alarms of a chain whose programme has stills, fades to black and pauses"
    parser = add_parser("alarms", help=purpose, description=f"{purpose.capitalize()}.")
    parser.add_argument("clips", nargs="*", metavar="FILE", help="pictures, sound or both; what they lack is made up")
    parser.add_argument("--chain", default=CHAIN, metavar="STAGES", help="as for `bench chain`; default: %(default)s")
    parser.add_argument("--seconds", type=number_between(10, 86_400), default=3600.0, metavar="N", help="default: 3600")
    parser.add_argument("--seed", type=number_between(0, 2**31), default=1, metavar="N", help="of the cutting")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.alarms import Action
    from twintap.bench.chain import Chain
    from twintap.bench.channel import MOST_CLIPS, Channel
    from twintap.bench.vigil import Vigil
    from twintap.measure.results import State, Stream

    chain = Chain.parse([args.chain])
    if len(args.clips) > MOST_CLIPS:
        raise UserError(f"Give at most {MOST_CLIPS} clips.")
    channel = Channel.of(args.clips, chain.source.size or _SIZE, int(args.seed))
    vigil, locked, looks = Vigil.of_chain(chain, lambda: channel.feed(args.seconds + 1)), Counter[str](), 0
    with progress("Watching the chain", args.seconds) as on_progress:
        for now, paths in vigil.run(args.seconds):
            locked.update(it for it in Stream if (paths[-1][it] or {}).get("state") == State.LOCKED)
            looks += 1
            on_progress(now)
    spells = Counter(kind for kind, start, _ in channel.spells if start < args.seconds)
    counts = {"stills": spells["still"], "fades_to_black": spells["fade to black"], "pauses": spells["pause"]}
    shares = {stream: round(locked[stream] / looks, 3) for stream in Stream}
    alarms: list[dict[str, Any]] = [
        {
            "raised_s": it.raised_ms / 1000,
            "kind": it.kind,
            "place": it.place,
            "since_s": it.since_ms / 1000,
            "why": it.why,
        }
        for action, it in vigil.changes
        if action is Action.RAISED
    ]
    if args.json:
        print_json({"seconds": args.seconds, **counts, "locked_share": shares, "alarms": alarms})
        return
    print(
        "In {:g} s: {stills} stills, {fades_to_black} fades to black, {pauses} pauses.".format(args.seconds, **counts)
    )
    print("The picture was locked for {video:.0%} of it, and the sound for {audio:.0%}.".format(**shares))
    print(f"Alarms: {len(alarms) or 'none'}.")
    for alarm in alarms:
        print("At {raised_s:.1f} s, {kind} at {place}, since {since_s:.1f} s. {why}".format(**alarm))
