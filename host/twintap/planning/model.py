"""What the planning models share: parameters with their ranges, and sweeps of them."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from twintap_probe.errors import UserError

MOST_POINTS = 10_000  # In a sweep.

Span = tuple[float, float]
Values = Mapping[str, Any]  # By the parameters' names.
Outcome = dict[str, Any]


class Quantity(NamedTuple):
    meaning: str
    unit: str
    default: float | None  # None if it follows from other parameters.
    limits: Span  # Beyond these it makes no sense, or the formulas break down.
    valid: Span | None = None  # Beyond this the model has not been validated.


class Preset(NamedTuple):
    meaning: str
    names: Sequence[str]
    default: str | None = None


Parameters = Mapping[str, Quantity | Preset]


class Model(NamedTuple):
    title: str
    parameters: Parameters
    evaluate: Callable[[Values], Outcome]  # Of only the values that the user gave.
    scores: Mapping[str, str]  # The outcome's main keys, with their labels.


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def defaults(parameters: Parameters) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in parameters.items()}


def warnings(parameters: Parameters, values: Values) -> Iterator[str]:
    for name, parameter in parameters.items():
        if isinstance(parameter, Quantity) and parameter.valid and values[name] is not None:
            low, high = parameter.valid
            if not low <= values[name] <= high:
                span = f"{low:g} to {high:g} {parameter.unit}".rstrip()
                yield f"{flag(name)} is outside {span}, the range in which the model holds"


def sweep(model: Model, given: Values, axes: Mapping[str, Sequence[Any]]) -> list[Outcome]:
    """An outcome for each combination. The first axis changes fastest."""
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise UserError(f"A sweep has at most {MOST_POINTS:,} points. Take larger steps.")
    names = list(axes)[::-1]
    places = (dict(zip(names, place, strict=True)) for place in itertools.product(*map(axes.__getitem__, names)))
    return [model.evaluate({**given, **place}) for place in places]
