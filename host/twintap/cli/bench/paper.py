"""`twintap bench paper`."""

import argparse
from pathlib import Path
from typing import Any

from twintap.cli.common import AddParser, console, figure, print_json
from twintap.cli.outputs import check_plot, progress, writing
from twintap_probe.errors import UserError

_LEAST_S = {"picture": 4.0, "sound": 20.0}  # To reach the dropped frame, and the first interruption.
_COLUMNS = {
    "picture": {
        "slips_found": ("Slips found", "{}"),
        "slips_missed": ("Missed", "{}"),
        "slips_false": ("False", "{}"),
        "slips_allowed": ("At a lost frame", "{}"),
        "paired_share": ("Rightly paired", "{:.1%}"),
        "psnr_db": ("PSNR, dB", "{:.1f}"),
        "true_psnr_db": ("True", "{:.1f}"),
        "error_a_second_db": ("Error a second, dB", "{:.2f}"),
    },
    "sound": {
        "first_right_s": ("First right reading, s", "{:.1f}"),
        "age_s": ("Age of a reading, s", "{:.1f}"),
        "aligned_share": ("Rightly aligned", "{:.1%}"),
        "median_psnr_db": ("Median PSNR, dB", "{:.1f}"),
        "true_median_psnr_db": ("True", "{:.1f}"),
        "error_db": ("Error a segment, dB", "{:.2f}"),
    },
}


def add_commands(add_parser: AddParser) -> None:
    purpose = "repeat the KDDI paper's two experiments, with its methods beside ours"
    parser = add_parser("paper", help=purpose, description=f"R{purpose[1:]}. The tables are Markdown.")
    parser.add_argument("file", nargs="?", metavar="FILE", help="your own clip; without it a programme is made up")
    parser.add_argument("--only", choices=list(_COLUMNS), help="run one experiment")
    parser.add_argument(
        "--plots",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="for paper-picture.png and paper-sound.png; default: here",
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, in place of the tables")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.wording import markdown_table

    plots = {
        noun: args.plots / f"paper-{noun}.png"
        for noun in _possible(args.file, [args.only] if args.only else list(_COLUMNS))
    }
    for path in plots.values():
        check_plot(path, [args.file])
    results = {noun: _experiment(noun, args.file, path) for noun, path in plots.items()}
    console(stderr=True).print(f"Drew {' and '.join(map(str, plots.values()))}.")
    if args.json:
        print_json({noun: results.get(noun) for noun in _COLUMNS})
        return
    tables = []
    for noun, cases in results.items():
        columns = _COLUMNS[noun]
        rows = [
            ["" if index else case["name"], method, *(figure(figures[key], columns[key][1]) for key in columns)]
            for case in cases
            for index, (method, figures) in enumerate(case["methods"].items())
        ]
        tables.append(markdown_table([noun.capitalize(), "Method", *(label for label, _ in columns.values())], rows))
    print("\n\n".join(tables))


def _possible(file: str | None, nouns: list[str]) -> list[str]:
    from twintap.bench.chain import open_clip

    if file is None:
        return nouns
    clip = open_clip(file)
    lengths_s = {
        "picture": clip.has_picture * (clip.duration_s or 60),
        "sound": clip.has_sound * (clip.duration_s or 60),
    }
    lacks = {
        noun: f"The {noun} experiment needs {_LEAST_S[noun]:g} s of {noun}, which {file} lacks."
        for noun in nouns
        if lengths_s[noun] < _LEAST_S[noun]
    }
    if len(lacks) == len(nouns):
        raise UserError(" ".join(lacks.values()))
    for reason in lacks.values():
        console(stderr=True).print(reason)
    return [noun for noun in nouns if noun not in lacks]


def _experiment(noun: str, file: str | None, plot: Path) -> list[dict[str, Any]]:
    from twintap.bench.paper import picture, plots, sound

    cases = picture.CASES if noun == "picture" else sound.CASES
    run = picture.PictureExperiment.run if noun == "picture" else sound.SoundExperiment.run
    results, drawn = [], dict[str, Any]()
    with progress(f"The {noun} experiment", len(cases)) as on_progress:
        for index, (name, stages) in enumerate(cases.items()):
            experiment = run(stages, file)
            results.append({"name": name, "chain": stages, "methods": experiment.figures()})
            if index in (0, len(cases) - 1):  # The paper's own case, and the hardest.
                drawn[name] = experiment
            on_progress(index + 1)
    with writing():
        if noun == "picture":
            plots.draw_picture(next(iter(drawn.values())), plot)
        else:
            plots.draw_sound(drawn, plot)
    return results
