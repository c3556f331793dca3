"""Results in words, for both the summary and the live table. They take a stream as it stands in the JSON."""

from typing import Any

from twintap.cli.common import figure
from twintap.measure import lipsync

R37 = f"EBU R37 allows {-lipsync.EARLIEST_MS:g} ms early to {lipsync.LATEST_MS:g} ms late"

# Each number's neutral value, the least change from it that is worth showing, and its words.
_NUMBERS = {
    "shift_x": (0, 0.05, "shift x {:+.2f} px"),
    "shift_y": (0, 0.05, "shift y {:+.2f} px"),
    "scale_x": (1, 0.0005, "scale x {:.3f}"),
    "scale_y": (1, 0.0005, "scale y {:.3f}"),
    "gain": (1, 0.002, "gain {:.3f}"),
    "offset": (0, 0.2, "offset {:+.1f}"),
    "drift_ppm": (0, 0.5, "clock {:+.1f} ppm"),
    "gain_db": (0, 0.05, "gain {:+.2f} dB"),
    "high_pass_hz": (0, 0.05, "high-pass {:.1f} Hz"),
}
_FLAGS = {"fields_swapped": "fields swapped", "inverted": "inverted"}
_NEUTRAL_WORDS = {"cadence": "frames", "matrix": "same", "channels": "straight"}


def psnr(stream: dict[str, Any]) -> str:
    return figure(stream["psnr_db"], ">{:.1f} dB" if stream["at_floor"] else "{:.1f} dB")


def corrections(stream: dict[str, Any]) -> list[str]:
    """Only what is not neutral, and what the user has turned off."""
    found, off = [], []
    if stream.get("tx_size") != stream.get("rx_size"):
        found.append(f"size {stream['tx_size']} to {stream['rx_size']}")
    for name, value in stream.items():
        is_pinned = name in stream["pinned"]
        if value is not None and (words := _correction(name, value, is_pinned)):
            found.append(f"{words} (pinned)" if is_pinned else words)
        elif value is not None and is_pinned:
            off.append(name)
    if stream.get("region") not in (None, f"{stream.get('tx_size')}+0+0"):
        found.append(f"region {stream['region']}")
    return [*found, f"off: {' '.join(off)}"] if off else found


def _correction(name: str, value: Any, is_pinned: bool) -> str | None:
    if name in _NUMBERS:
        neutral, least, template = _NUMBERS[name]
        return template.format(value) if abs(value - neutral) >= (1e-4 if is_pinned else least) else None
    if name in _FLAGS:
        return _FLAGS[name] if value else None
    return f"{name} {value}".replace("_", " ") if value != _NEUTRAL_WORDS.get(name, value) else None


def event(kind: str, duration_s: float, detail: str) -> str:
    lasting = "" if kind == "frame_slip" else f" for {duration_s:.1f} s"
    return f"{kind.replace('_', ' ')}{lasting}{': ' if detail else ''}{detail}"


def vmaf(video: dict[str, Any]) -> str | None:
    if video.get("estimated_vmaf") is None:
        return None
    return "{:.0f}, likely {:.0f} to {:.0f}".format(video["estimated_vmaf"], *video["estimated_vmaf_interval"])
