"""`twintap bench reference`."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from twintap.cli import wording
from twintap.cli.adjustments import add_adjustments, settings_by_rx
from twintap.cli.common import AddParser, console, figure
from twintap.cli.outputs import check_output, check_plot, progress
from twintap.files import replacing
from twintap_probe.errors import UserError

Json = dict[str, Any]

_SKIPPABLE = ("ssim", "vmaf", "siti", "stoi")
_SCORES = (
    ("video", "psnr_db", "PSNR (luma)", "{:.2f} dB"),
    ("video", "ssim", "SSIM (luma)", "{:.4f}"),
    ("video", "vmaf", "VMAF", "{:.2f}"),
    ("audio", "stoi", "STOI (for speech)", "{:.3f}"),
)
_CAUSES = {
    "no_partner": "that Tx does not have",
    "unsure": "with no sure partner",
    "changed": "where the size or the corrections were others",
}


def add_commands(add_parser: AddParser) -> None:
    purpose = "align two files, and give PSNR, SSIM, VMAF, SI, TI and STOI"
    parser = add_parser("reference", help=purpose, description=f"A{purpose[1:]}.")
    parser.add_argument("tx", metavar="TX", help="the reference")
    parser.add_argument("rx", metavar="RX", help="the file to be scored")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, in place of the summary")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write each frame and each block of sound")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw them, as .png, .svg or .pdf")
    skips = "leave a measure out, to save time; may be repeated"
    parser.add_argument("--skip", choices=_SKIPPABLE, type=str.lower, action="append", default=[], help=skips)
    parser.add_argument("--aligned", action="store_true", help="pair frames and samples as they come")
    add_adjustments(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    if not all(map(find_spec, ("pystoi", "siti_tools"))):
        raise UserError("The full-reference measures need more libraries. Run `pip install 'twintap[bench]'`.")
    from twintap.bench.reference.result import compare_fully
    from twintap.offline.score import RX, TX

    if args.csv:
        check_output(args.csv, [args.tx, args.rx])
    if args.plot:
        check_plot(args.plot, [args.tx, args.rx])
    result = compare_fully(args.tx, args.rx, settings_by_rx(args, {RX: TX})[RX], args.skip, args.aligned, progress)
    if args.json:
        result.write_json(sys.stdout)
    else:
        _print_summary(result.summary)
    if args.csv:
        with replacing(args.csv) as draft, draft.open("w", newline="") as file:
            result.write_csv(file)
    if args.plot:
        from twintap.bench.reference.plot import draw

        with replacing(args.plot) as draft:
            draw(result, f"{Path(args.rx).name} against {Path(args.tx).name}", draft)


def _print_summary(summary: Json) -> None:
    from rich import box
    from rich.table import Column, Table

    table = Table("", *(Column(it, justify="right") for it in ("Pooled", "Worst")), box=box.SIMPLE_HEAD, pad_edge=False)
    for stream, key, label, form in _SCORES:
        if found := summary[stream]:
            table.add_row(label, figure(found[key], form), figure(found[f"worst_{key}"], form))
    lines = [
        *(f"Picture: {remark}." for remark in (_picture(summary["video"]) if summary["video"] else ())),
        *(f"Sound: {remark}." for remark in (_sound(summary["audio"]) if summary["audio"] else ())),
    ]
    if kinds := Counter(event["kind"].replace("_", " ") for event in summary["events"]):
        lines.append(f"Events: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}. --json lists them.")
    out = console()
    out.print(table)
    out.print(*lines, *summary["notes"], sep="\n", soft_wrap=True)


def _picture(video: Json) -> Iterator[str]:
    if video["reason"]:
        yield f"no score, as {video['reason']}"
        return
    left = [f"{count:,} {_CAUSES[cause]}" for cause, count in video["unscored_frames"].items() if count]
    yield f"{video['scored_frames']:,} of Rx's {video['rx_frames']:,} frames are scored"
    if left:
        yield f"left out are {', '.join(left)}"
    if video["unpaired_tx_frames"]:
        yield f"{video['unpaired_tx_frames']:,} of Tx's {video['tx_frames']:,} frames are in no pair"
    yield from _corrections(video)
    if video["calibrated"] is False:
        yield "not calibrated, so a shift, a scale or a change of levels may count as damage"
    if video["tx_si"] is not None:
        si, ti = (" and ".join(figure(video[f"{end}_{it}"], "{:.1f}") for end in ("tx", "rx")) for it in ("si", "ti"))
        yield f"at Tx and Rx, the greatest SI is {si}, and the greatest TI {ti}"


def _sound(audio: Json) -> Iterator[str]:
    if audio["reason"]:
        yield f"no score, as {audio['reason']}"
    else:
        yield f"{audio['scored_s']:.1f} s is scored, and {audio['unscored_s']:.1f} s is not"
        yield from _corrections(audio)


def _corrections(stream: Json) -> Iterator[str]:
    delay = "taken as aligned" if stream["delay_ms"] is None else f"delay {stream['delay_ms']:.1f} ms"
    yield ", ".join([delay + " (unsure)" * (stream["delay_sure"] is False), *wording.corrections(stream)])
