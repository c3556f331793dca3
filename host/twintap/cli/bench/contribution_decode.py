"""`twintap bench decode`."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twintap.cli.common import AddParser, console, print_json
from twintap.cli.outputs import check_output, progress
from twintap_probe.errors import UserError, cause

_OUTPUTS = {
    "stream": "the corrected stream, in packets of 188 bytes",
    "media": "the decoded picture and sound, as .mkv or .nut; or the picture alone, as .y4m",
    "cues": "the cues with their times, as CSV; or 17 bytes for each field, as .bin",
    "data": "the data channel's bytes",
}
_UNSEEN = "so bad bytes go unseen in picture and sound, and pass for loss in a header."
_PARITY = {"filler": f"They end in filler, not parity, {_UNSEEN}", "none": f"They have no parity, {_UNSEEN}"}
_GAPS_SHOWN = 5


def add_decode(add_parser: AddParser) -> None:
    purpose = "correct a stream from `encode`, give back what it carries, and count what was lost"
    parser = add_parser("decode", help=purpose, description=f"C{purpose[1:]}.")
    parser.add_argument("input", type=Path, metavar="IN.ts")
    for name, content in _OUTPUTS.items():
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=f"write {content}")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.contribution.files import Outputs, decode_file
    from twintap.bench.contribution.media import check_media_name

    paths = {name: path for name in _OUTPUTS if (path := getattr(args, name))}
    for path in paths.values():
        check_output(path, [str(args.input)])
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise UserError("Two outputs have the same name. Give each its own.")
    if args.media:
        check_media_name(args.media)
    try:
        source = args.input.open("rb")
    except OSError as error:
        raise UserError(f"Cannot read {args.input}: {cause(error)}.") from error
    with source, progress("Decoding", args.input.stat().st_size or None) as on_bytes:
        report = decode_file(source, str(args.input), Outputs(**paths), on_bytes)
    if args.json:
        print_json(report)
    else:
        console().print("\n".join(_described(report)), soft_wrap=True)


def _described(report: dict[str, Any]) -> Iterator[str]:
    repairs = (
        "Parity mended {corrected_bytes:,} bytes in {corrected_packets:,} packets,"
        " and {uncorrectable_packets:,} were beyond repair."
    )
    yield "{packets:,} packets of {packet_bytes} bytes, and {lost_packets:,} lost by their counters.".format(**report)
    yield _PARITY.get(report["parity"], repairs).format(**report)
    if (programme := report["programme"]) is None:
        yield "Nothing was decoded: the stream is too damaged, or is not from `twintap bench encode`."
        return
    yield "{width}x{height} at {frame_rate:g} frames a second, shown {pts_offset_ms:g} ms after capture.".format(
        **programme
    )
    yield _counted("Pictures", programme["pictures"]) + " {damaged:,} lacked packets.".format(**programme["pictures"])
    for number, pair in enumerate(programme["sound_frames"], 1):
        yield _counted(f"Frames of pair {number}", pair)
    for noun, key in (("Cues", "cues"), ("Bytes of data", "data_bytes")):
        if counts := programme[key]:
            gaps = ["{count:,} from {first:,}".format(**gap) for gap in counts["gaps"]]
            listed = "; ".join(gaps[:_GAPS_SHOWN]) + ("; and more" if gaps[_GAPS_SHOWN:] else "")
            yield _counted(noun, counts) + (f" Missing: {listed}." if gaps else "")


def _counted(noun: str, counts: dict[str, Any]) -> str:
    return f"{noun}: {counts['received']:,}" + (
        " of {sent:,}, {lost:,} lost.".format(**counts) if counts["sent"] else "."
    )
