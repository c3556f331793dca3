"""`twintap votes`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.outputs import check_output, check_plot, writing
from twintap.votes.choices import INTERVALS, METHODS, PAIR_MODELS, RATING_MODELS, SCREENS, Analysis, Layout, Scale
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.opinion.mapping import Mapping
    from twintap.votes.agreement import Opinions
    from twintap.votes.ballot import Values


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "votes",
        help="analyse the votes of a viewing or listening test",
        description="Give each stimulus its mean opinion score and interval, screen the subjects, scale pair "
        "comparisons, and hold objective scores against the votes.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="a wide or long table, as CSV or .xlsx")
    parser.add_argument("--json", action="store_true", help="print one JSON object, in place of the tables")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write a row for each stimulus")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the result as a .png, .svg or .pdf file")
    parser.add_argument("--overwrite", action="store_true", help="let --csv and --fit replace a file")

    add = parser.add_argument_group("analysis").add_argument
    add("--screen", choices=SCREENS, help="reject subjects by this rule; default: keep all")
    add("--model", choices=RATING_MODELS + PAIR_MODELS, help="default: mean, or bradley-terry for pairs")
    add("--interval", choices=INTERVALS, default="normal", help="1.96 standard errors (the default), or Student's t")
    add("--references", metavar="PATTERN", help="the names of the hidden references, such as '*_original'")
    add("--scores", type=Path, metavar="FILE", help="a table of objective scores, to compare with the votes")
    add("--against", choices=("mos", "dmos"), help="what the scores are held against; default: mos, or dmos for dscqs")
    add("--fit", type=Path, metavar="FILE", help="fit the scores' audiovisual_mos to the votes, for --opinion")

    add = parser.add_argument_group("the table", "Needed only where it does not speak for itself.").add_argument
    add("--method", choices=METHODS, help="default: acr")
    add("--scale", type=number_between(-1e6, 1e6), nargs=2, metavar=("WORST", "BEST"), help="default: the method's")
    add("--rows", choices=("stimuli", "subjects"), help="what the rows of a wide table are")
    add("--header", choices=("yes", "no"), help="whether it has a row of headings")
    add("--label", action="append", default=[], metavar="COLUMN", help="a column that names the rows; it repeats")
    add("--skip", action="append", default=[], metavar="COLUMN", help="a column to leave out; it repeats")
    add("--repeats", type=_count, metavar="N", help="how many times over its rows list the stimuli")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="of files that are not Unicode, such as cp1250")
    parser.set_defaults(run=_run)


def _count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 7 and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def _layout(args: argparse.Namespace) -> Layout:
    scale = Scale(*args.scale) if args.scale else None
    if scale and scale.lowest >= scale.highest:
        raise UserError("--scale takes the lowest vote and then the highest, as in --scale 0 100.")
    has_header = args.header == "yes" if args.header else None
    return Layout(args.method, scale, args.rows, has_header, args.label, args.skip, args.repeats)


def _check_outputs(args: argparse.Namespace) -> None:
    if (args.fit or args.against) and not args.scores:
        raise UserError("--fit and --against need objective scores. Give them with --scores FILE.")
    inputs = [str(path) for path in (args.file, args.scores) if path]
    outputs = [path for path in (args.csv, args.fit, args.plot) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise UserError("--csv, --fit and --plot need files of their own. Choose another name.")
    if args.plot:
        check_plot(args.plot, inputs)
    for path in filter(None, (args.csv, args.fit)):  # A slip here could cost another test's votes.
        check_output(path, inputs)
        if path.exists() and not (args.overwrite and path.is_file()):
            raise UserError(f"{path} exists. Choose another name, or pass --overwrite to replace a file.")


def _run(args: argparse.Namespace) -> None:
    from twintap.cli.votes_tables import print_tables
    from twintap.votes.analysis import analyse
    from twintap.votes.reader import read_ballot
    from twintap.votes.sheet import read_sheet

    _check_outputs(args)
    ballot = read_ballot(read_sheet(args.file, args.sheet, args.encoding), _layout(args))
    result = analyse(ballot, Analysis(args.screen, args.model, args.interval, args.references))
    result |= {"comparison": None, "fit": None}
    scores, opinions, mapping = _compare(result, args) if args.scores else ({}, None, None)
    with writing():
        if args.plot:
            from twintap.votes.plots import draw_result

            draw_result(result, args.plot, scores, opinions, mapping)
        if args.csv:
            from twintap.history.spreadsheet import lines

            args.csv.write_text("".join(lines(list(result["stimuli"][0]), result["stimuli"])), encoding="utf-8")
    if args.json:
        print_json(result)
    else:
        print_tables(result, console())
        if mapping:
            print(f"Saved. Use it with --opinion {args.fit}")


def _compare(result: dict[str, Any], args: argparse.Namespace) -> "tuple[dict[str, Values], Opinions, Mapping | None]":
    """Adds the comparison and the fit to the result."""
    from twintap.monitor.opinion_file import write_mapping
    from twintap.votes.agreement import compare_scores, comparison_notes, opinions_of
    from twintap.votes.fitting import fit_mapping, fit_notes
    from twintap.votes.scores_table import read_scores
    from twintap.votes.sheet import read_sheet

    opinions = opinions_of(result, args.against)
    sheet = read_sheet(args.scores, encoding=args.encoding)
    scores = read_scores(sheet, [stimulus["name"] for stimulus in result["stimuli"]])
    result["comparison"] = compare_scores(scores, opinions)
    result["notes"] += comparison_notes(result["comparison"])
    if not args.fit:
        return scores, opinions, None
    mapping, result["fit"] = fit_mapping(result, scores, opinions, args.file.name)
    result["notes"] += fit_notes(result["fit"])
    write_mapping(args.fit, mapping)
    return scores, opinions, mapping
