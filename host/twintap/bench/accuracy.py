"""The accuracy table: each row's chain is run, and its errors are written as Markdown."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from twintap.bench.chain import Chain, open_clip
from twintap.bench.rows import ROWS, Row
from twintap.bench.trial import run_chain
from twintap.bench.wording import FIGURES, described_hop, described_locks, markdown_table, shown
from twintap.measure.results import Stream
from twintap.measure.settings import PINNABLE, Settings
from twintap.measure.sound.channels import Channels
from twintap_probe.errors import UserError

_NEUTRAL = {"drift_ppm": 0.0, "channels": Channels.STRAIGHT} | {name: each.neutral for name, each in PINNABLE.items()}
_HEADINGS = (
    "Row",
    "Stream",
    "PSNR read / true, dB",
    "Error a second, dB",
    "Other errors",
    "Scored",
    "Time to lock",
    "False locks",
    "Events",
    "Chain",
)


def chosen_rows(names: Sequence[str]) -> list[tuple[str, Row]]:
    """Each with its group. A name is a row's or a group's; with none, all are chosen."""
    rows = [(group, row) for group, members in ROWS.items() for row in members]
    for name in names:
        if not any(name in (group, row.name) for group, row in rows):
            raise UserError(f"There is no row {name!r}. The groups are {', '.join(ROWS)}, and --list names their rows.")
    return [(group, row) for group, row in rows if not names or group in names or row.name in names]


def run_row(group: str, row: Row, file: str | None) -> dict[str, Any]:
    chain, paths = Chain.parse([row.stages]), []
    if (skipped := _why_not(row, chain, file)) is None:
        settings = dict.fromkeys(chain.receivers, Settings(masks=row.masks))
        paths = [trial.summary() for trial in run_chain(chain, file, row.seconds, settings)]
    return {"group": group, "name": row.name, "chain": row.arguments, "skipped": skipped, "paths": paths}


def _why_not(row: Row, chain: Chain, file: str | None) -> str | None:
    if file is None:
        return None
    clip = open_clip(file)
    for noun, is_there in (("picture", clip.has_picture), ("sound", clip.has_sound)):
        if not is_there and chain.source.only in (None, noun):
            return f"the clip has no {noun}"
    return f"it needs {row.seconds:g} s of programme" if (clip.duration_s or row.seconds) < row.seconds - 0.5 else None


def as_markdown(results: list[dict[str, Any]]) -> str:
    sections = []
    for group in dict.fromkeys(result["group"] for result in results):
        lines = [line for result in results if result["group"] == group for line in _lines(result)]
        sections.append(f"### {group}\n\n{markdown_table(_HEADINGS, lines)}")
    return "\n\n".join(sections)


def _lines(result: dict[str, Any]) -> Iterator[list[str]]:
    """One for each stream of each path."""
    name, chain = result["name"], f"`{result['chain']}`"
    if result["skipped"]:
        yield [name, "", f"not run: {result['skipped']}", *[""] * 6, chain]
    for path in result["paths"]:
        has_hops = len(result["paths"]) > 1
        events = _events(path["events"]) + (f"; {described_hop(path)[:-1]}" if has_hops else "")
        for stream in filter(path.get, Stream):
            found = path[stream]
            figures = found["figures"] | ({"sound_late_ms": path["sound_late_ms"]} if stream is Stream.AUDIO else {})
            cells = _measured(found, figures) if found["measured_s"] else [f"none: {found['reason']}", *[""] * 4]
            noun = stream.noun + (f" at {path['rx']}" if has_hops else "")
            yield [name, noun, *cells, str(found["false_locks"]), events, chain]
            name = chain = events = ""


def _measured(found: dict[str, Any], figures: dict[str, Any]) -> list[str]:
    psnr, error_db, share = figures.pop("psnr_db"), found["error_a_second_db"], found["scored_share"]
    return [
        " / ".join("-" if psnr[side] is None else f"{psnr[side]:.1f}" for side in ("estimate", "true")),
        "-" if error_db is None else f"{error_db:.2f}",
        ", ".join(filter(None, (_error(name, **pair) for name, pair in figures.items()))),
        "-" if share is None else f"{share:.0%}",
        described_locks(found),
    ]


def _error(name: str, estimate: Any, true: Any) -> str | None:
    """Nothing for a correction that the chain did not need, unless one was made."""
    label, neutral = FIGURES[name].label, _NEUTRAL.get(name)
    is_needed = true != neutral
    if true is None or (not is_needed and (estimate is None or shown(name, estimate) == shown(name, true))):
        return None
    if estimate is None:
        return f"{label} not given"
    if isinstance(true, bool | str):
        return f"{label}: {'right' if estimate == true else 'wrong'}"
    return f"{label} {shown(name, abs(estimate - true))}"


def _events(events: list[dict[str, Any]]) -> str:
    counts = Counter((event["kind"].replace("_", " "), event["verdict"]) for event in events)
    words = {"false": "**false**", "missed": "**missed**"}
    parts = [f"{count} {kind} {words.get(verdict, verdict)}" for (kind, verdict), count in counts.items()]
    return ", ".join(parts) or "none"
