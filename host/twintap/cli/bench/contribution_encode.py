"""`twintap bench encode`."""

import argparse
import re
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from twintap.bench.options import FRAME_RATE, Choice, Kind, Number, Raster, seconds, thousands
from twintap.cli.common import AddParser, console, print_json
from twintap.cli.outputs import check_output, progress
from twintap_probe.errors import UserError, cause

if TYPE_CHECKING:
    from twintap.bench.contribution.clip import Clip
    from twintap.contribution.plan import Plan, Request


class _Two:
    """Two values of a kind, as in 16:9."""

    def __init__(self, kind: Kind, example: str) -> None:
        self._kind, self._example = kind, example

    def parse(self, text: str) -> tuple[Any, ...]:
        if len(parts := re.split("[:/x×,]", text)) != 2:
            raise ValueError(f"two values, as in {self._example}")
        return tuple(map(self._kind.parse, parts))

    def show(self, value: object) -> str:
        return self._example


def _add(group: Any, flag: str, kind: Kind, metavar: str, purpose: str, **more: Any) -> None:
    def parse(text: str) -> Any:
        try:
            return kind.parse(text.strip().lower())
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"{text!r} is not {error}") from error

    group.add_argument(flag, type=parse, metavar=metavar, help=purpose, **more)


def add_encode(add_parser: AddParser) -> None:
    purpose = "code a clip as a constant-rate MPEG-2 transport stream, with sound, cues and data"
    parser = add_parser("encode", help=purpose, description=f"C{purpose[1:]}.")
    parser.add_argument("input", metavar="IN")
    parser.add_argument("output", type=Path, metavar="OUT.ts")
    _add(parser, "--bitrate", thousands(200e3, 100e6), "RATE", "of the whole file; default: 4M", default=4e6)
    _add(parser, "--seconds", seconds(0.01), "N", "take only the start of the clip")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")

    group = parser.add_argument_group("picture")
    _add(group, "--size", Raster(16), "WxH", "scale to this, at most 1920x1080")
    _add(group, "--frame-rate", FRAME_RATE, "RATE", "repeat or leave out frames to reach it; default: the clip's")
    _add(group, "--aspect", _Two(Number(0.1, 10_000), "16:9"), "W:H", "of the picture; default: the clip's")
    _add(
        group, "--scan", Choice.of("progressive", "top", "bottom"), "SCAN", "progressive, or top or bottom field first"
    )

    group = parser.add_argument_group("video coding")
    group.add_argument("--low-delay", action="store_true", help="only P pictures, with rolling intra slices")
    group.add_argument("--plain-tm5", action="store_true", help="turn off the paper's improvements to rate control")
    _add(group, "--gop", Number(1, 1000, whole=True), "N", "frames from one I picture to the next; default: 15")
    _add(group, "--anchor-distance", Number(1, 8, whole=True), "M", "frames from one I or P to the next; default: 3")
    _add(group, "--refresh", Number(2, 300, whole=True), "FRAMES", "in a cycle of --low-delay's slices; default: 15")
    group.add_argument("--loose-refresh", action="store_true", help="a better picture, which heals in two cycles")
    group.add_argument("--no-proportional", action="store_true", help="TM5's fixed reaction, as the paper has it")
    group.add_argument("--masking", action="store_true", help="TM5's finer quantiser for flat areas; it costs PSNR")
    group.add_argument("--field-pictures", action="store_true", help="code each field as a picture")
    group.add_argument("--no-dual-prime", action="store_true", help="never use dual-prime prediction")
    _add(group, "--prefilter", Choice.of("off", "fixed", "adaptive"), "MODE", "off, fixed, or by default adaptive")
    _add(group, "--search", _Two(Number(0, 127, whole=True), "127x31"), "XxY", "motion, in samples; default: 127x31")

    group = parser.add_argument_group("sound, cues and data")
    group.add_argument("--pair1", metavar="SOURCE", help="track:N, channels:A-B, a file or none; default: the clip's")
    group.add_argument("--pair2", metavar="SOURCE", help="the same; default: the clip's second pair, unless --pair1")
    _add(
        group,
        "--sound-rate",
        thousands(64e3, 384e3),
        "RATE",
        "of each pair, 64k to 384k; default: 192k, or 128k below 3M",
    )
    group.add_argument("--cues", type=Path, metavar="FILE", help="Net-Cue packets: a table, or a .bin of 17 bytes each")
    group.add_argument("--data", type=Path, metavar="FILE", help="any bytes, for the data channel")
    _add(group, "--data-rate", thousands(1e3, 1.5e6), "RATE", "up to 1.5M; default: spread over the clip")

    group = parser.add_argument_group("multiplex")
    group.add_argument("--rs", action="store_true", help="add RS(204,188) parity, which counts in --bitrate")
    _add(group, "--pts-offset", seconds(0, 60), "TIME", "from capture to presentation; default: the least")
    _add(group, "--buffer", seconds(0.05, 0.5), "TIME", "the most that the video's buffer holds; default: 500ms")
    _add(group, "--clock", seconds(0, 95_443), "TIME", "the system clock at the first picture; default: 0", default=0)
    group.add_argument("--exact-line-rate", action="store_true", help="even if a short clip's file is then too large")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.contribution.clip import Clip
    from twintap.bench.contribution.files import Inputs, encode_file
    from twintap.bench.contribution.pairs import choose_pairs
    from twintap.contribution.cue_files import read_cues
    from twintap.contribution.label import CUE_BYTES
    from twintap.contribution.plan import make_plan

    _check_flags(args)
    with ExitStack() as stack:
        data, data_bytes = _open_data(args.data, stack) if args.data else (None, 0)
        clip = Clip.survey(args.input, args.seconds, args.size, args.frame_rate, args.scan)
        pairs = choose_pairs(clip, args.pair1, args.pair2)
        cues = read_cues(args.cues, clip.frames, clip.frame_rate) if args.cues else b""
        request = _request(
            args, frames=clip.frames, pairs=len(pairs), cues=len(cues) // CUE_BYTES, data_bytes=data_bytes
        )
        make_plan(request, video := _video(args, clip))  # So that it is refused before any progress is shown.
        with progress("Encoding", clip.frames) as on_frame:
            plan, size = encode_file(request, video, Inputs(clip, pairs, cues, data), args.output, on_frame)
    result = _result(plan, size) | {"pairs": [pair.name for pair in pairs]}
    if args.json:
        print_json(result)
    else:
        console().print(_described(result), soft_wrap=True)


def _check_flags(args: argparse.Namespace) -> None:
    check_output(
        args.output, [str(name) for name in (args.input, args.pair1, args.pair2, args.cues, args.data) if name]
    )
    if args.low_delay and (args.gop or args.anchor_distance):
        raise UserError("--low-delay has no GOP. Leave out --gop and --anchor-distance, and set --refresh if you like.")
    if (args.refresh or args.loose_refresh) and not args.low_delay:
        raise UserError("Only low delay has a refresh by intra slices. Add --low-delay.")
    if args.data_rate and not args.data:
        raise UserError("--data-rate has nothing to carry. Add --data FILE.")


def _open_data(path: Path, stack: ExitStack) -> tuple[BinaryIO, int]:
    try:
        if path.exists() and not (path.is_file() and path.stat().st_size):
            raise UserError(f"{path} is empty, or is no plain file. Save the data as a file first.")
        return stack.enter_context(path.open("rb")), path.stat().st_size
    except OSError as error:
        raise UserError(f"Cannot read {path}: {cause(error)}.") from error


def _request(args: argparse.Namespace, **counts: Any) -> "Request":
    from twintap.contribution.plan import Request

    times = {"buffer_s": args.buffer, "offset_s": args.pts_offset, "clock_s": args.clock}
    exact: dict[str, Any] = {name: Fraction(str(value)) for name, value in times.items() if value is not None}
    return Request(
        round(args.bitrate),
        has_parity=args.rs,
        keeps_line_rate=args.exact_line_rate,
        sound_rate=args.sound_rate,
        data_rate=args.data_rate and round(args.data_rate),
        **(exact | counts),
    )


def _video(args: argparse.Namespace, clip: "Clip") -> dict[str, Any]:
    settings = {
        "width": clip.size[0],
        "height": clip.size[1],
        "frame_rate": clip.frame_rate,
        "aspect": Fraction(args.aspect[0]) / Fraction(args.aspect[1]) if args.aspect else clip.aspect,
        "field_order": clip.field_order,
        "gop_frames": args.gop,
        "anchor_distance": args.anchor_distance,
        "refresh_frames": args.refresh,
        "strict_refresh": not args.loose_refresh,
        "proportional": not args.no_proportional,
        "masking": args.masking,
        "dual_prime": not args.no_dual_prime,
        **{name: getattr(args, name) for name in ("low_delay", "plain_tm5", "field_pictures", "prefilter", "search")},
    }
    return {name: value for name, value in settings.items() if value is not None}


def _result(plan: "Plan", size: int) -> dict[str, Any]:
    video, budget, label = plan.video, plan.budget, plan.label
    return {
        "width": video.width,
        "height": video.height,
        "frame_rate": round(float(video.frame_rate), 3),
        "scan": video.field_order,
        "frames": label.frames,
        "duration_s": round(float(plan.length_s), 3),
        "bytes": size,
        "file_kbps": round(float(8 * size / plan.length_s / 1000), 1),
        "line_kbps": budget.bit_rate / 1000,
        "video_kbps": video.bit_rate / 1000,
        "sound_kbps": label.sound_kbps if label.pairs else None,
        "data_kbps": budget.data_rate / 1000 if label.data_bytes else None,
        "cues": label.cues,
        "data_bytes": label.data_bytes,
        "pts_offset_ms": round(float(1000 * plan.offset_s), 3),
        "delay_frames": round(float(plan.offset_s * video.frame_rate), 2),
    }


def _described(result: dict[str, Any]) -> str:
    scan = "{scan}" if result["scan"] == "progressive" else "{scan} field first"
    lines = [
        "{frames:,} frames of {width}x{height} at {frame_rate:g} a second, " + scan + ", in {bytes:,} bytes.",
        "The file has {file_kbps:,.0f} kbps, on a line of {line_kbps:,.0f}. The video has {video_kbps:,.0f}.",
        "Each picture is shown {pts_offset_ms:g} ms after its capture, or {delay_frames:g} frames.",
        *(["{cues:,} cues."] if result["cues"] else []),
        *(["{data_bytes:,} bytes of data at {data_kbps:,.1f} kbps."] if result["data_bytes"] else []),
    ]
    pairs = [
        f"Pair {number}: {name}, at {result['sound_kbps']} kbps." for number, name in enumerate(result["pairs"], 1)
    ]
    return "\n".join([*(line.format(**result) for line in lines), *pairs])
