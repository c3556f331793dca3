"""A stage's options: how each is typed, checked and shown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, Protocol, TypeVar

from twintap_probe.core.limits import MAX_HEIGHT, MAX_WIDTH

Configured = TypeVar("Configured")
Size = tuple[int, int]  # Width and height.
LONGEST_S = 3600


class Kind(Protocol):
    def parse(self, text: str) -> Any:
        """Raises a ValueError that says what is wanted."""

    def show(self, value: Any) -> str: ...


@dataclass(frozen=True)
class Number:
    lowest: float
    highest: float
    units: tuple[tuple[str, float], ...] = (("", 1),)  # Largest first. With no "", the first is assumed.
    whole: bool = False

    def parse(self, text: str) -> float:
        units = {"": self.units[0][1]} | {name.lower(): size for name, size in self.units}
        match = re.fullmatch(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?) *([a-z%]*)", text)
        if match and match[2] in units:
            value = float(Fraction(match[1]) * Fraction(str(units[match[2]])))
            if self.lowest <= value <= self.highest and (value.is_integer() or not self.whole):
                return int(value) if self.whole else value
        noun = "a whole number" if self.whole else "a value"
        raise ValueError(f"{noun} from {self.show(self.lowest)} to {self.show(self.highest)}")

    def show(self, value: float) -> str:
        named = [unit for unit in self.units if unit[0]] or self.units
        name, size = next((unit for unit in named if not 0 < abs(value) < unit[1]), named[-1])
        return f"{value / size:.10g}{name}"


@dataclass(frozen=True)
class Choice:
    values: dict[str, Any]

    @classmethod
    def of(cls, *names: str) -> "Choice":
        return cls({name: name for name in names})

    def parse(self, text: str) -> Any:
        if text not in self.values:
            raise ValueError(f"one of {', '.join(self.values)}")
        return self.values[text]

    def show(self, value: Any) -> str:
        return next(name for name, candidate in self.values.items() if candidate == value)


@dataclass(frozen=True)
class Raster:
    least: int

    def parse(self, text: str) -> Size:
        if match := re.fullmatch(r"([0-9]{1,4})[x×]([0-9]{1,4})", text):
            width, height = map(int, match.groups())
            if self.least <= width <= MAX_WIDTH and self.least <= height <= MAX_HEIGHT and not (width | height) % 2:
                return width, height
        raise ValueError(f"a size in even numbers, from {self.least}x{self.least} to {MAX_WIDTH}x{MAX_HEIGHT}")

    def show(self, value: Size) -> str:
        return "{}x{}".format(*value)


def seconds(lowest: float = 0, highest: float = LONGEST_S) -> Number:
    return Number(lowest, highest, (("s", 1), ("ms", 0.001)))


def thousands(lowest: float, highest: float) -> Number:
    return Number(lowest, highest, (("M", 1e6), ("k", 1e3), ("", 1)))


def in_unit(name: str, lowest: float, highest: float) -> Number:
    return Number(lowest, highest, ((name, 1),))


def share(highest: float) -> Number:
    return Number(0, highest, (("%", 0.01), ("", 1)))


BROADCAST_RATES = {
    f"{float(rate):.5g}": rate
    for rate in map(Fraction, ("24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60"))
}
FRAME_RATE = Choice(BROADCAST_RATES)
FRAME_NUMBER = Number(1, LONGEST_S * 60, whole=True)
SEED = Number(0, 10**9, whole=True)
STREAMS = Choice.of("picture", "sound")
YES_OR_NO = Choice({"yes": True, "no": False})
RASTER = Raster(64)


def option(default: Any, kind: Kind, name: str | None = None) -> Any:
    """A field of a stage that users may set. The first one may be given without its name."""
    return field(default=default, metadata={"kind": kind, "name": name})


def _options(stage: Any) -> dict[str, tuple[str, Kind]]:
    """Each field and its kind, by the name that users type."""
    return {
        each.metadata["name"] or each.name.replace("_", "-"): (each.name, each.metadata["kind"])
        for each in fields(stage)
        if each.metadata
    }


def configured(stage: Configured, settings: Sequence[str]) -> Configured:
    """The stage with each `name=value` set. Raises a ValueError that says what is wrong."""
    options, values = _options(stage), {}
    for index, setting in enumerate(settings):
        if not options:
            raise ValueError("it has no options")
        name, equals, text = (part.strip() for part in setting.lower().partition("="))
        if not equals and index == 0:
            name, text = next(iter(options)), name
        if (name := name.replace("_", "-")) not in options:
            raise ValueError(f"{setting!r} is not name=value with one of the names {', '.join(options)}")
        attribute, kind = options[name]
        if attribute in values:
            raise ValueError(f"{name} is given twice")
        try:
            values[attribute] = kind.parse(text)
        except ValueError as error:
            raise ValueError(f"{name} must be {error}, not {text!r}") from error
    return replace(stage, **values)  # type: ignore[type-var]


def defaults(stage: Any) -> list[str]:
    """Each option as it would be typed. One that is off has no value."""
    values = {name: (getattr(stage, attribute), kind) for name, (attribute, kind) in _options(stage).items()}
    return [f"{name}={'' if value is None else kind.show(value)}" for name, (value, kind) in values.items()]
