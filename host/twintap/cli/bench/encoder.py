"""`twintap bench encoder-paper` and `encoder-ffmpeg`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json
from twintap.cli.outputs import check_plot, progress, writing
from twintap_probe.errors import UserError

_SIZES = {"hd": (1920, 1080), "sd": (720, 480), "small": (256, 192)}
_PAPER_S = 2.2  # Of each clip, which is enough at any frame rate.
_MOST_CLIPS = 5


def add_commands(add_parser: AddParser) -> None:
    purpose = "repeat the contribution paper's experiments on the video encoder, and time its healing after an outage"
    parser = add_parser("encoder-paper", help=purpose, description=f"{purpose.capitalize()}.")
    parser.add_argument("clips", nargs="*", metavar="CLIP", help="up to five; without any, five are made up")
    parser.add_argument("--size", choices=_SIZES, default="hd", help="clips are cropped or mirrored to it; default: hd")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw both experiments")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, in place of the tables")
    parser.set_defaults(run=_paper)

    purpose = "set the video encoder beside FFmpeg's, in PSNR and in time"
    parser = add_parser("encoder-ffmpeg", help=purpose, description=f"S{purpose[1:]}.")
    parser.add_argument("clips", nargs="*", metavar="CLIP", help="your own clips; without any, one is made up")
    parser.add_argument("--size", choices=_SIZES, help="clips are cropped or mirrored to it; default: their own")
    parser.add_argument("--seconds", type=number_between(1, 600), default=5.0, metavar="N", help="of each; default: 5")
    parser.add_argument(
        "--bits-per-sample",
        type=number_between(0.1, 4),
        default=0.35,
        metavar="X",
        help="of luma; default: 0.35, which is 22 Mbps in HD",
    )
    parser.add_argument("--low-delay", action="store_true", help="against FFmpeg with no B pictures")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, in place of the table")
    parser.set_defaults(run=_beside_ffmpeg)


def _paper(args: argparse.Namespace) -> None:
    import twintap.jit  # noqa: F401  Without Numba, say so now.
    from twintap.bench.encoder import experiments
    from twintap.bench.encoder.material import Footage
    from twintap.bench.encoder.outage import healing
    from twintap.bench.encoder.plots import draw

    if len(args.clips) > _MOST_CLIPS:
        raise UserError(f"The experiment joins {_MOST_CLIPS} scenes. Name at most that many clips.")
    if args.plot:
        check_plot(args.plot, args.clips)
    size = _SIZES[args.size]
    made_up = [Footage.made_up(seed + 1, _PAPER_S, size) for seed in range(_MOST_CLIPS)]
    clips = [Footage.of(file, _PAPER_S) for file in args.clips] or made_up
    scene, scenes = experiments.one_scene(clips[0], size), experiments.spliced_scenes(clips, size)
    runs, outages, settings = [], [], experiments.low_delay_settings(size, experiments.RATES[0])
    with progress("Encoding", 4 * len(experiments.RATES) + 2) as on_progress:
        for run in (run for frames in (scene, scenes) for run in experiments.runs(frames, size)):
            runs.append(run)
            on_progress(len(runs))
        for is_strict in (True, False):
            outages.append(healing(replace(settings, strict_refresh=is_strict), scene))
            on_progress(len(runs) + len(outages))
    slice_runs, cut_runs = runs[: len(runs) // 2], runs[len(runs) // 2 :]
    if args.plot:
        with writing():
            draw(slice_runs, cut_runs, args.plot)
    slices, cuts = [run.slice_figures() for run in slice_runs], [run.cut_figures() for run in cut_runs]
    if args.json:
        print_json({"intra_slices": slices, "cuts": cuts, "outages": outages})
    else:
        _show_paper(slices, cuts, outages)


def _show_paper(slices: list[dict[str, Any]], cuts: list[dict[str, Any]], outages: list[dict[str, Any]]) -> None:
    def lead(run: dict[str, Any]) -> list[str]:
        return [
            f"{run['bit_rate'] / 1e6:.3g}",
            "plain TM5" if run["plain_tm5"] else "improved",
            f"{run['psnr_db']:.2f}",
        ]

    _show(
        ["Mbps", "Control", "PSNR, dB", "Rise of the virtual buffer", "Dip below the intra slices, dB"],
        [[*lead(run), f"{run['buffer_rise']:.2f}", f"{run['dip_db']:.2f}"] for run in slices],
    )
    _show(
        ["Mbps", "Control", "PSNR, dB", "Four frames from a cut, dB", "Dip at each cut, dB"],
        [[*lead(run), f"{run['after_cuts_db']:.2f}", ", ".join(f"{it:.1f}" for it in run["dips_db"])] for run in cuts],
    )
    columns = (("delay_frames", "{:.1f}"), ("refresh_frames", "{}"), ("healed_in_frames", "{}"), ("psnr_db", "{:.2f}"))
    _show(
        ["Refresh", "Delay, frames", "Cycle, frames", "Healed within, frames", "PSNR, dB"],
        [
            ["strict" if run["strict_refresh"] else "loose", *(figure(run[key], form) for key, form in columns)]
            for run in outages
        ],
    )


def _beside_ffmpeg(args: argparse.Namespace) -> None:
    import twintap.jit  # noqa: F401  Without Numba, say so now.
    from twintap.bench.encoder.material import Footage
    from twintap.bench.encoder.rival import compared

    size = _SIZES.get(args.size)
    clips = [Footage.of(file, args.seconds) for file in args.clips] or [Footage.made_up(1, args.seconds, size)]
    results = []
    with progress("Encoding", len(clips)) as on_progress:
        for clip in clips:
            results.append(compared(clip, size or clip.size, args.bits_per_sample, args.low_delay))
            on_progress(len(results))
    if args.json:
        print_json({"clips": results})
    else:
        headings = ["Clip", "Size", "Mbps", "PSNR, dB", "FFmpeg's", "Rate", "FFmpeg's", "A frame, ms", "Times FFmpeg's"]
        _show(headings, [_compared_row(result) for result in results])


def _compared_row(result: dict[str, Any]) -> list[str]:
    both = result["twintap"], result["ffmpeg"]
    return [
        result["name"],
        f"{result['width']}x{result['height']}{'i' * result['interlaced']}",
        f"{result['bit_rate'] / 1e6:.1f}",
        *(f"{each['psnr_db']:.2f}" for each in both),
        *(f"{each['rate_share']:.1%}" for each in both),
        f"{both[0]['frame_ms']:.1f}",
        f"{result['time_ratio']:.1f}",
    ]


def _show(headings: list[str], rows: list[list[str]]) -> None:
    from twintap.bench.wording import markdown_table

    console().print(markdown_table(headings, rows) + "\n", soft_wrap=True)
