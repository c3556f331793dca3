"""A recording, or standard input, from end to end in flat memory."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

from twintap.stream.analysis import Analysis, Choices, Found
from twintap.stream.formats import HEAD_BYTES, is_transport_stream
from twintap.stream.report import OnPicture, Report
from twintap.stream.scorer import Scorer
from twintap.transport.clock import PcrClock
from twintap.transport.framing import Framer
from twintap.transport.pes import Piece
from twintap_probe.errors import UserError, cause

STANDARD_INPUT = "-"

_CHUNK_BYTES = 1 << 20  # Larger ones cost more in page faults than they save in calls.


def analyse_file(
    path: str | Path,
    choices: Choices | None = None,
    on_picture: OnPicture | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> Report:
    """`on_progress` is given the bytes read so far."""
    name = "Standard input" if path == STANDARD_INPUT else str(path)
    report = Report(Analysis(choices or Choices()), on_picture)
    chunks = _chunks(path, on_progress)
    head = next(chunks)
    if is_transport_stream(head, name):
        analyse_packets(chain([head], chunks), report)
    elif report.analysis.choices.programmes:
        raise UserError(f"{name} is an elementary stream, which has no programmes to choose from.")
    else:
        _analyse_video(chain([head], chunks), report)
    return report


def analyse_packets(chunks: Iterator[bytes], report: Report) -> None:
    """The last chunk is empty."""
    framer, clock, analysis = Framer(), PcrClock(), report.analysis
    for chunk in chunks:
        found = Found()
        packets = clock.stamp(framer.feed(chunk, found.tally, is_last=not chunk)[0], is_last=not chunk)
        analysis.feed(packets, found)
        if not chunk:
            analysis.finish(found)
        if len(packets) and not math.isnan(packets.time[-1]):
            report.duration_s = float(packets.time[-1])
        report.add(found)
    report.packet_bytes = framer.size


def _analyse_video(chunks: Iterator[bytes], report: Report) -> None:
    report.bare_video = scorer = Scorer(None, report.analysis.choices.method)
    for chunk in chunks:
        pictures = scorer.feed(Piece(chunk, is_last=not chunk))
        report.add(Found(pictures=pictures))
        if pictures:
            report.duration_s = pictures[-1].picture.time_s + pictures[-1].picture.duration_s


def _chunks(path: str | Path, on_progress: Callable[[int], None] | None) -> Iterator[bytes]:
    """The last is empty."""
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else Path(path).open("rb") as file:
            done = 0
            while chunk := file.read(_CHUNK_BYTES if done else HEAD_BYTES):
                yield chunk
                done += len(chunk)
                if on_progress:
                    on_progress(done)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {cause(error)}.") from error
    yield b""
