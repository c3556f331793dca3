"""Two files in; their full-reference measures out."""

import csv
import json
import tempfile
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import Any, TextIO

from twintap.bench.reference import speech
from twintap.bench.reference.inputs import Input
from twintap.bench.reference.picture import FRAME_KEYS, Json, PictureScores
from twintap.measure.path import CORRECTIONS
from twintap.measure.results import Stream, rounded
from twintap.measure.settings import Settings
from twintap.offline.report import FORMAT, Report
from twintap.offline.score import OnProgress, compare
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError

Phase = Callable[[str, float | None], AbstractContextManager[OnProgress]]  # From its name and its length in seconds.


@dataclass
class Result:
    summary: Json  # Without the frames.
    picture: PictureScores | None

    def write_json(self, out: TextIO) -> None:
        """Frames are written as they are made, so that a long file needs no more memory."""
        if self.picture is None:
            print(json.dumps(self.summary, allow_nan=False), file=out)
            return
        others = {key: value for key, value in self.summary.items() if key != "video"}
        empty = json.dumps({**others, "video": {**self.summary["video"], "frames": []}}, allow_nan=False)
        out.write(empty.removesuffix("]}}"))
        out.writelines(f"{',' * bool(row['rx'])}\n  {json.dumps(row, allow_nan=False)}" for row in self.picture.rows())
        out.write("]}}\n")

    def write_csv(self, out: TextIO) -> None:
        writer = csv.DictWriter(out, ("stream", *FRAME_KEYS, "duration_s", "stoi"), lineterminator="\n")
        writer.writeheader()
        writer.writerows({"stream": Stream.VIDEO, **row} for row in (self.picture.rows() if self.picture else ()))
        writer.writerows({"stream": Stream.AUDIO, **row} for row in (self.summary["audio"] or {}).get("segments", ()))


def compare_fully(
    tx_file: str,
    rx_file: str,
    settings: Settings,
    skipped: Collection[str] = (),
    is_aligned: bool = False,
    phase: Phase = lambda name, seconds: nullcontext(lambda done: None),
) -> Result:
    with tempfile.TemporaryFile() as tx_spool, tempfile.TemporaryFile() as rx_spool:
        tx, rx = Input(tx_file, tx_spool), Input(rx_file, rx_spool)
        has_picture, has_sound = tx.has_picture and rx.has_picture, tx.has_sound and rx.has_sound
        if not (has_picture or has_sound):
            raise UserError("One input has only picture and the other only sound, so there is nothing to compare.")
        with phase("Reading" if is_aligned else "Aligning", rx.duration_s) as on_progress:
            report = None if is_aligned else compare(tx, rx, on_progress, settings)
            for capture in chain(tx, rx) if is_aligned else ():
                on_progress(capture.time)
            picture = PictureScores(report, tx, rx, settings) if has_picture else None
        with phase("Measuring", rx.duration_s) as on_progress:
            if picture:
                picture.measure(skipped, on_progress)
            sound = _sound(report, tx, rx, skipped) if has_sound else None

    found = report.summary() if report else {"events": [], "notes": []}
    is_looped = picture and picture.alignment and picture.alignment.is_looped
    summary = {
        "format": FORMAT,
        "video": picture and picture.summary(),
        "audio": sound and sound | {"pinned": settings.pinned(Stream.AUDIO)},
        # What the engine saw in a picture that it had no time to calibrate is not to be trusted.
        "events": [event for event in found["events"] if event["stream"] == Stream.AUDIO or not is_looped],
        "notes": found["notes"] + (picture.notes if picture else []),
    }
    return Result(summary, picture)


def _sound(report: Report | None, tx: Input, rx: Input, skipped: Collection[str]) -> Json:
    found: dict[str, Any] = report.summary()["audio"] if report else {}
    if report and len(readings := report.series[Stream.AUDIO]):
        runs = speech.runs_of(readings, tx, rx)
    else:
        runs = speech.sample_for_sample(tx, rx) if report is None or speech.are_identical(tx, rx) else []
    blocks = [] if "stoi" in skipped else list(speech.blocks_of(runs, tx, rx))
    scored = [(block.stoi, block.duration_s) for block in blocks if block.stoi is not None]
    scored_s = sum((duration_s for _, duration_s in scored), 0.0)
    reason = "STOI was skipped" if "stoi" in skipped else "Tx has too little sound" if runs else found["reason"]
    return {
        "reason": None if scored else reason,
        "stoi": rounded(sum(score * duration_s for score, duration_s in scored) / scored_s, 4) if scored else None,
        "worst_stoi": rounded(min(scored)[0], 4) if scored else None,
        "scored_s": rounded(scored_s),
        "unscored_s": rounded(max(0.0, rx.samples / SAMPLE_RATE - scored_s)),
        **{name: found.get(name) for name in ("delay_ms", "delay_sure", *CORRECTIONS[Stream.AUDIO])},
        "segments": [{name: rounded(value, 4) for name, value in block._asdict().items()} for block in blocks],
    }
