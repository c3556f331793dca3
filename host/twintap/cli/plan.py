"""`twintap plan`."""

import argparse
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from twintap.bench.options import Number
from twintap.cli.common import AddParser, console, print_json
from twintap.cli.outputs import check_plot
from twintap.files import replacing
from twintap.measure.results import rounded
from twintap.planning.model import MOST_POINTS, Model, Preset, Quantity, Values, flag, shown, sweep
from twintap.planning.multimedia import MULTIMEDIA
from twintap.planning.video import VIDEO
from twintap.planning.voice import VOICE
from twintap_probe.errors import UserError

_MODELS = {"voice": VOICE, "video": VIDEO, "multimedia": MULTIMEDIA}
_UNITS = {"kbps": (("M", 1000), ("k", 1), ("kbps", 1), ("Mbps", 1000)), "ms": (("s", 1000), ("ms", 1))}
_METAVARS = {"": "X", "%": "PERCENT", "ms": "MS", "kbps": "KBPS", "fps": "FPS"}
_USUAL_STEPS = 20


def add_commands(add_parser: AddParser) -> None:
    purpose = "estimate the quality of a call from its network's parameters"
    models = add_parser("plan", help=purpose, description=f"{purpose.capitalize()}.").add_subparsers(
        required=True, metavar="MODEL"
    )
    for name, model in _MODELS.items():
        parser = models.add_parser(name, help=model.title, description=f"{model.title}.", allow_abbrev=False)
        parser.add_argument("--json", action="store_true", help="print the result as JSON, in place of the table")
        sweeps = "vary a parameter over FROM:TO[:STEP] or A,B,C; give it twice for a family of curves"
        parser.add_argument("--sweep", action="append", default=[], metavar="NAME=VALUES", help=sweeps)
        parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the sweep, as .png, .svg or .pdf")
        group = parser.add_argument_group("parameters")
        for key, parameter in model.parameters.items():
            metavar = "NAME" if isinstance(parameter, Preset) else _METAVARS.get(parameter.unit, "DB")
            group.add_argument(flag(key), metavar=metavar, help=_help(parameter))
        parser.set_defaults(run=partial(_run, model))


def _help(parameter: Quantity | Preset) -> str:
    parts = [parameter.meaning]
    if isinstance(parameter, Preset):
        parts.append(", ".join(parameter.names))
    elif parameter.valid:
        parts.append("holds from {:g} to {:g}".format(*parameter.valid))
    return "; ".join(parts if parameter.default is None else [*parts, f"default: {shown(parameter.default)}"])


def _run(model: Model, args: argparse.Namespace) -> None:
    from twintap.cli.plan_tables import print_outcome, print_sweep

    typed = {name: text for name in model.parameters if (text := getattr(args, name)) is not None}
    given = {name: _value(model, name, text) for name, text in typed.items()}
    axes = _axes(model, args.sweep, given)
    if args.plot:
        _check_plot(args.plot, axes)
    points = sweep(model, given, axes)
    if args.json:
        print_json(_published({"sweep": list(axes), "points": points} if axes else points[0]))
    elif axes:
        print_sweep(model, list(axes), points, console())
    else:
        print_outcome(model, points[0], console())
    if args.plot:
        from twintap.planning.plot import draw

        with replacing(args.plot) as draft:
            draw(model, given, axes, points, draft)


def _value(model: Model, name: str, text: str) -> Any:
    parameter, plain = model.parameters[name], text.strip().lower()
    if isinstance(parameter, Preset):
        if (plain := plain.replace("g.7", "g7")) in parameter.names:
            return plain
        wanted = f"one of {', '.join(parameter.names)}"
    else:
        with suppress(ValueError):
            return _number(parameter.unit, *parameter.limits).parse(plain)
        low, high = parameter.limits
        wanted = f"a number from {low:g} to {high:g} {parameter.unit}".rstrip()
    raise UserError(f"{flag(name)} cannot be {text!r}. Give {wanted}.")


def _number(unit: str, lowest: float, highest: float) -> Number:
    """It may be typed with its unit, or without."""
    return Number(lowest, highest, (*_UNITS.get(unit, ((unit, 1),)), ("", 1)))


def _axes(model: Model, texts: Sequence[str], given: Values) -> dict[str, list[Any]]:
    if len(texts) > 2:
        raise UserError("Sweep one parameter or two, not more.")
    axes: dict[str, list[Any]] = {}
    for text in texts:
        typed, _, values = text.partition("=")
        name = typed.strip().lower().replace("-", "_")
        if name not in model.parameters or not values.strip():
            names = ", ".join(flag(name)[2:] for name in model.parameters)
            raise UserError(f"Cannot sweep {text!r}. Write NAME=FROM:TO[:STEP] or NAME=A,B,C, with one of {names}.")
        if name in given or name in axes:
            raise UserError(f"{flag(name)} is swept, and is given again. Leave one out.")
        is_range = ":" in values and isinstance(model.parameters[name], Quantity)
        axes[name] = _steps(model, name, values) if is_range else [_value(model, name, it) for it in values.split(",")]
    return axes


def _steps(model: Model, name: str, text: str) -> list[float]:
    parameter, (first, last, *typed_step) = model.parameters[name], text.split(":", 2)
    assert isinstance(parameter, Quantity)
    start, span = _value(model, name, first), _value(model, name, last) - _value(model, name, first)
    try:
        step = _number(parameter.unit, 1e-9, 1e9).parse(typed_step[0].strip().lower()) if typed_step else None
    except ValueError:
        raise UserError(f"The step in {name}={text} must be a number above 0.") from None
    step = step or abs(span) / _USUAL_STEPS or 1.0
    count = min(math.floor(abs(span) / step + 1e-9), MOST_POINTS) + 1  # One too many is refused with the rest.
    return [round(start + math.copysign(step, span) * index, 9) for index in range(count)]


def _check_plot(path: Path, axes: dict[str, list[Any]]) -> None:
    from twintap.planning.plot import MOST_CURVES

    if not axes:
        raise UserError("--plot draws a sweep. Add one, such as --sweep NAME=FROM:TO.")
    if any(len(values) > MOST_CURVES for values in list(axes.values())[1:]):
        raise UserError(f"The second --sweep gives a curve for each value, and a plot has room for {MOST_CURVES}.")
    check_plot(path, [])


def _published(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: it if key == "parameters" else _published(it) for key, it in value.items()}
    return list(map(_published, value)) if isinstance(value, list) else rounded(value, 4)
