"""The `twintap-probe` command."""

import argparse
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from twintap_probe.command import new_parser, run_command
from twintap_probe.core.packet import NO_KEY
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, key_of, read_keys
from twintap_probe.links import open_link
from twintap_probe.links.address import parse_link
from twintap_probe.links.recording import RecordingWriter


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("twintap-probe", "Reduce picture and sound to features, and send them to a twintap monitor.")
    run = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "run",
        help="run a probe",
        description="A file plays in real time to a live link, and at full speed to a recording.",
    )
    run.add_argument("--name", required=True, help="this probe's name, as in the monitor's --path")
    run.add_argument("--input", required=True, help="a file or URL that FFmpeg decodes, or - for standard input")
    run.add_argument("--link", required=True, help="udp://HOST:PORT, serial:DEVICE?baud=57600 or file:NAME.tap")
    run.add_argument("--keys", type=Path, metavar="FILE", help="a file with this probe's key, from `twintap keys`")
    run.add_argument("--overwrite", action="store_true", help="replace a recording that exists")
    run.set_defaults(run=_run)
    return run_command(parser, argv)


def _run(args: argparse.Namespace) -> None:
    from twintap_probe.media import MediaSource
    from twintap_probe.probe import Probe
    from twintap_probe.run import LiveRun, play

    name, address = check_name(args.name), parse_link(args.link)
    key = key_of(name, read_keys(args.keys), args.keys) if args.keys else NO_KEY
    if isinstance(address, Path):
        source = MediaSource(args.input)
        if not source.is_live and address.exists() and address.samefile(args.input):
            raise UserError(f"{address} is the input. Give the recording another name.")
        with RecordingWriter(address, args.overwrite) as recording:
            for packet in play(Probe(name, source, key), source):
                recording.write(packet)
    else:
        with closing(open_link(address)) as link, suppress(KeyboardInterrupt):
            source = MediaSource(args.input)
            LiveRun(Probe(name, source, key), link, source.is_live, source.opening_s).run(source)
