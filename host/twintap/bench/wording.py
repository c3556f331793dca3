"""A trial's summary in words."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from twintap.measure.results import Correction


class Figure(NamedTuple):
    label: str
    digits: int = 0
    unit: str = ""


FIGURES = {
    "psnr_db": Figure("PSNR", 2, " dB"),
    "delay_ms": Figure("delay", 2, " ms"),
    "shift_x": Figure("shift x", 2, " px"),
    "shift_y": Figure("shift y", 2, " px"),
    "scale_x": Figure("scale x", 4),
    "scale_y": Figure("scale y", 4),
    "gain": Figure("gain", 3),
    "offset": Figure("offset", 1),
    "fields_swapped": Figure("fields swapped"),
    "drift_ppm": Figure("drift", 2, " ppm"),
    "gain_db": Figure("gain", 2, " dB"),
    "inverted": Figure("inverted"),
    "high_pass_hz": Figure("high-pass", 1, " Hz"),
    "channels": Figure("channels"),
    "sound_late_ms": Figure("lip sync", 2, " ms"),
}


def shown(name: str, value: Correction) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool | str):
        return {True: "yes", False: "no"}.get(value, str(value).replace("_", " "))  # type: ignore[arg-type]
    _, digits, unit = FIGURES[name]
    return f"{round(value, digits) + 0.0:.{digits}f}{unit}"


def described_locks(stream: dict[str, Any]) -> str:
    """The first lock, and the slowest of those after a break."""
    first, later = stream["lock_s"], stream["relock_s"]
    again = (
        ""
        if not later
        else ", never again"
        if later[-1] is None
        else f", again {max(filter(None, later), default=0):.1f} s"
    )
    return ("never" if first is None else f"{first:.1f} s") + again


def described_event(event: dict[str, Any]) -> str:
    def when(start: float | None, duration_s: float | None) -> str:
        return f"at {start:.2f} s" + (
            f" for {duration_s:.2f} s" if duration_s and event["kind"] != "frame_slip" else ""
        )

    parts = [] if event["rx_time_s"] is None else [f"raised {when(event['rx_time_s'], event['duration_s'])}"]
    parts += [] if event["true_time_s"] is None else [f"truly {when(event['true_time_s'], event['true_duration_s'])}"]
    return f"{event['kind'].replace('_', ' ')}, {event['verdict']}: {', '.join(parts)}."


def described_hop(path: dict[str, Any]) -> str:
    return f"first bad hop: {path['first_bad_hop'] or 'none'}."


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows))
