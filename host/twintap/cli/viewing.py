"""`twintap viewing`."""

import argparse
import logging
import shlex
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from twintap.cli.common import AddParser, number_between, print_json
from twintap.cli.outputs import progress
from twintap.viewing.methods import Media, Method
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.viewing.making import Plan

log = logging.getLogger(__name__)

_EXAMPLE = (
    "For example: twintap viewing make test a.mp4 b.mp4 --condition low=mpeg2:1M --condition 'lossy=h264:2M,loss=1%'"
)


def add_commands(add_parser: AddParser) -> None:
    about = "Ask people what they think of picture and sound. `twintap votes` analyses their answers."
    parser = add_parser("viewing", help="make and run viewing and listening tests", description=about)
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    _add_make(actions.add_parser)
    _add_run(actions.add_parser)


def _add_make(add_parser: AddParser) -> None:
    purpose = "make a randomised test from clips and conditions"
    parser = add_parser("make", help=purpose, description=f"{purpose.capitalize()}.", epilog=_EXAMPLE)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new folder, for the test and its votes")
    parser.add_argument("clips", nargs="+", metavar="CLIP", help="the sources")
    methods = "dcr is also known as dsis; default: acr-hr"
    parser.add_argument("--method", type=_method, choices=list(map(str, Method)), default="acr-hr", help=methods)
    media = "default: all that the clips have, and for mushra their sound"
    parser.add_argument("--media", choices=list(map(str, Media)), help=media)
    group = parser.add_argument_group("conditions, each of which may be repeated")
    for flag, metavar, words in (
        ("--condition", "NAME=STAGES", "a chain; `twintap bench chain --help` lists the stages"),
        ("--processed", "NAME=FILE", "a ready-made file, in which {} stands for each clip's name without its suffix"),
        ("--mnru", "[wide:]Q,...", "speech with modulated noise Q dB below it, in the narrow band or the wide"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=words)
    length = "take this much from the start of each clip; default: 10"
    parser.add_argument("--seconds", type=number_between(0.5, 60), default=10.0, metavar="N", help=length)
    parser.add_argument("--size", metavar="WxH", help="scale each clip to this, before any condition")
    pause = "seconds of grey between a trial's stimuli; default: the method's"
    parser.add_argument("--pause", type=number_between(0, 10), metavar="S", help=pause)
    training = "trials that come first and do not count; default: 3, and for mushra 1"
    parser.add_argument("--training", type=_whole(20), metavar="N", help=training)
    parser.add_argument("--seed", type=_whole(10**9), default=1, metavar="N", help="of the orders; default: 1")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=_make)


def _add_run(add_parser: AddParser) -> None:
    purpose = "serve a test to its subjects' browsers, until stopped"
    parser = add_parser("run", help=purpose, description="Serve a test to its subjects' browsers, until stopped.")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="from `twintap viewing make`")
    parser.add_argument("--http", default="127.0.0.1:8081", metavar="HOST:PORT", help="default: %(default)s")
    for flag, words in (
        ("--tokens", "from `twintap tokens`, with an operator's token for the subjects; needed off loopback"),
        ("--tls-certificate", "serve HTTPS, with this PEM chain"),
        ("--tls-key", "its key, unless the same file holds it"),
    ):
        parser.add_argument(flag, type=Path, metavar="FILE", help=words)
    parser.set_defaults(run=_run)


def _method(text: str) -> str:
    return "dcr" if text.lower() == "dsis" else text.lower()


def _whole(highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and int(text) <= highest):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {highest}")
        return int(text)

    return parse


def _make(args: argparse.Namespace) -> None:
    from twintap.viewing.design import LONGEST_SITTING_MIN, minutes
    from twintap.viewing.making import check, make

    plan = _plan(args)
    check(plan, args.folder)
    with progress("Making the stimuli", len(plan.files) * len(plan.versions)) as on_progress:
        manifest = make(plan, args.folder, on_progress)
    trials, training, length = len(manifest.trials), len(manifest.training), minutes(manifest)
    if length > LONGEST_SITTING_MIN:
        words = "The test takes about %.0f minutes, and attention lasts %d. Split it, or let subjects take a break."
        log.warning(words, length, LONGEST_SITTING_MIN)
    if args.json:
        counts = {"stimuli": len(manifest.stimuli), "trials": trials, "training": training}
        print_json({"method": manifest.method, "media": manifest.media, **counts, "minutes": round(length, 1)})
    else:
        print(f"Made a test by {manifest.method.upper()}, of {manifest.media.noun}.")
        print(f"Trials: {trials}, after {training} for training. Minutes for each subject: about {length:.1f}.")
        print(f"Serve it with: twintap viewing run {shlex.quote(str(args.folder))}")


def _plan(args: argparse.Namespace) -> "Plan":
    from twintap.bench.options import RASTER
    from twintap.viewing.conditions import chain_condition, file_condition, mnru_conditions
    from twintap.viewing.making import Plan, usual_media

    try:
        size = RASTER.parse(args.size.lower()) if args.size else None
    except ValueError as error:
        raise UserError(f"--size must be {error}, not {args.size!r}.") from error
    method = Method(args.method)
    media = Media(args.media) if args.media else usual_media(method, args.clips)
    if args.mnru and not media.has_sound:
        raise UserError("--mnru is for speech, and this test has no sound. See --media.")
    conditions = [
        *map(chain_condition, args.condition),
        *(file_condition(text, media, args.clips) for text in args.processed),
        *(condition for text in args.mnru for condition in mnru_conditions(text, args.seed)),
    ]
    return Plan(method, media, args.clips, conditions, args.seconds, size, args.seed, args.training, args.pause)


def _run(args: argparse.Namespace) -> None:
    from twintap.cli.unattended import logging_apart, until_stopped
    from twintap.viewing.app import create_app
    from twintap.viewing.manifest import SCORES, VOTES
    from twintap.viewing.panel import open_panel
    from twintap.web.access import Access
    from twintap.web.server import serving_app
    from twintap.web.settings import Http
    from twintap_probe.links.address import parse_endpoint

    if args.tls_key and not args.tls_certificate:
        raise UserError("--tls-key needs --tls-certificate.")
    listen = str(parse_endpoint(args.http))
    http = Http(listen=listen, tokens=args.tokens, certificate=args.tls_certificate, key=args.tls_key)
    access = Access(http)
    with open_panel(args.folder) as panel:
        with logging_apart(), until_stopped() as is_stopped, serving_app(create_app(panel, access), http) as url:
            log.info("Serving %s. Open it in each subject's browser, and stop with Ctrl-C.", url)
            while not is_stopped():
                time.sleep(1)
        finished = sum(subject.has_finished for subject in panel.subjects)
    votes, scores = (shlex.quote(str(args.folder / name)) for name in (VOTES, SCORES))
    print(f"Subjects: {finished} finished, of {len(panel.subjects)} who began.")
    print(f"Analyse their votes with: twintap votes {votes} --scores {scores}")
