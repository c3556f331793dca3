"""The result of `compare` or `replay`, for a person to read."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from twintap.cli.common import figure

_NAMES = {"video": "Picture (luma)", "audio": "Sound"}
_MOST_EVENTS = 20


def print_summary(result: dict[str, Any], out: Console) -> None:
    table = Table("", "State", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("PSNR", "Worst", "Delay", "Measured"):
        table.add_column(heading, justify="right")
    remarks = []
    for key, name in _NAMES.items():
        if (stream := result[key]) is None:
            table.add_row(name, "absent")
            continue
        table.add_row(
            name,
            "not locked" if stream["state"] == "searching" else stream["state"],
            figure(stream["psnr_db"], "{:.1f} dB"),
            figure(stream["worst_psnr_db"], "{:.1f} dB"),
            figure(stream["delay_ms"], "{:.1f} ms"),
            figure(stream["measured_s"], "{:.1f} s"),
        )
        if stream["reason"]:
            remarks.append(f"{name} has no score: {stream['reason']}.")
        if stream["delay_sure"] is False:
            remarks.append(f"{name}: the delay is unsure, as the programme repeats itself or hardly changes.")
        if stream["psnr_db"] == 100:
            remarks.append(f"{name}: 100 dB is the top of the scale. No difference was found.")
    out.print(table)
    for line in (*remarks, *_corrections(result), *_events(result["events"]), *result["notes"]):
        out.print(line, soft_wrap=True)


def _corrections(result: dict[str, Any]) -> list[str]:
    lines = []
    if (audio := result["audio"]) and audio["drift_ppm"] is not None:
        gain = "" if audio["gain_db"] is None else f", gain {audio['gain_db']:+.2f} dB"
        lines.append(f"Sound: clock {audio['drift_ppm']:+.1f} ppm{gain}{', inverted' if audio['inverted'] else ''}.")
    if (late_ms := result["sound_late_ms"]) is not None:
        lines.append(f"Lip sync: sound is {abs(late_ms):.1f} ms {'early' if late_ms < 0 else 'late'}.")
    return lines


def _events(events: list[dict[str, Any]]) -> list[str]:
    lines = [f"Events: {len(events) or 'none'}"]
    for event in events[:_MOST_EVENTS]:
        what = event["detail"] or f"for {event['duration_s']:.1f} s"
        lines.append(f"  {event['rx_time_s']:9.2f} s  {event['kind'].replace('_', ' ')}: {what}")
    if len(events) > _MOST_EVENTS:
        lines.append(f"  and {len(events) - _MOST_EVENTS} more; --json lists them all.")
    return lines
