"""The two offline jobs: `compare` for media, `replay` for recordings."""

import heapq
import itertools
import pathlib
from collections.abc import Callable, Iterator

from pydantic import ValidationError

from twintap.alarms.alarm import iso
from twintap.alarms.excerpt import MARK, Note
from twintap.measure.engine import Engine, Progress
from twintap.measure.settings import PINNABLE, Settings
from twintap.offline.report import Report
from twintap.offline.simulation import Simulation, Station
from twintap_probe.capture import Source
from twintap_probe.core import PeerError
from twintap_probe.core.packet import NO_KEY, VersionError, probe_id, unpack
from twintap_probe.errors import UserError
from twintap_probe.links.recording import RecordingReader

TX, RX = "tx", "rx"
OnProgress = Callable[[float], None]


def compare(
    tx: Source, rx: Source, on_progress: OnProgress = lambda seconds: None, settings: Settings | None = None
) -> Report:
    """Both sources are taken to start at the same instant."""
    if not ((tx.has_picture and rx.has_picture) or (tx.has_sound and rx.has_sound)):
        raise UserError("One input has only picture and the other only sound, so there is nothing to compare.")
    engine = Engine([(TX, RX)], settings={RX: settings or Settings()})
    report = Report(engine.paths[0])
    simulation = Simulation(engine, [Station(TX, tx), Station(RX, rx)])
    for progress in simulation.run():
        _gather(progress, report)
        on_progress(simulation.now)
    return report


def replay(
    tx: pathlib.Path, rx: pathlib.Path, on_progress: OnProgress = lambda share: None, settings: Settings | None = None
) -> Report:
    settings = settings or Settings()
    _refuse_what_needs_feedback(settings)
    readers = {TX: RecordingReader(tx), RX: RecordingReader(rx)}
    notes, packets = zip(*(_opened(reader) for reader in readers.values()), strict=True)
    note = _shared_note(notes[0], notes[1], tx, rx)
    engine = Engine([(TX, RX)], settings={RX: note.terms.settings(settings) if note else settings})
    report = Report(engine.paths[0])
    if note:
        report.notes.append(
            f"These are the features around the alarm {note.alarm}. Times count from {iso(note.start_ms)}. "
            "The corrections that the monitor had found are pinned."
        )
    size = sum(reader.size for reader in readers.values())
    for now, data in heapq.merge(*map(_timed_packets, (tx, rx), packets, (TX, RX), notes)):
        if note:
            note.terms.impose(engine.paths[0])
        engine.receive(data, now)
        _gather(engine.advance(now), report)
        on_progress(sum(reader.bytes_read for reader in readers.values()) / max(size, 1))
    _gather(engine.finish(), report)
    for role, reader in readers.items():
        counts = engine.peers[role].gate.counts
        if not counts.accepted:
            raise UserError(f"{reader.path} holds no whole packet. It was cut off at its start, or is damaged.")
        if reader.is_cut_off:
            report.notes.append(f"{reader.path} is cut off, and was read up to the cut.")
        if missing := max(reader.damaged, counts.lost + counts.malformed):
            report.notes.append(f"{reader.path} has {missing} damaged or missing packets. Their time is unmeasured.")
    return report


def _refuse_what_needs_feedback(settings: Settings) -> None:
    asked = ["--mask"] if settings.masks else []
    for name, value in settings.pins.items():
        if PINNABLE[name].needs_feedback and value != PINNABLE[name].neutral:
            asked.append(f"--pin {name}")
    if asked:
        raise UserError(
            f"{asked[0]} needs feedback to the probes, and a recording is already made. "
            "Use `twintap compare` on the media, or `twintap monitor`."
        )


def _gather(progress: Progress, report: Report) -> None:
    for _, findings in progress.findings:
        report.add(findings)


def _opened(reader: RecordingReader) -> tuple[Note | None, Iterator[bytes]]:
    """The note, which only an alarm's recording has, and the packets."""
    pieces, frames = [], iter(reader)
    while (data := next(frames, b"")).startswith(MARK):
        pieces.append(data)
    try:
        return Note.of(pieces) if pieces else None, itertools.chain([data], frames)
    except ValidationError as error:
        is_newer = any(it["loc"] == ("format",) for it in error.errors())
        cause = "is from a later release. Upgrade twintap" if is_newer else "is damaged at its start"
        raise UserError(f"{reader.path} {cause}.") from error


def _shared_note(of_tx: Note | None, of_rx: Note | None, tx: pathlib.Path, rx: pathlib.Path) -> Note | None:
    if (of_tx and of_tx.alarm) != (of_rx and of_rx.alarm):
        raise UserError(f"{tx} and {rx} are not the two recordings of one alarm.")
    if of_tx and of_rx and (of_tx.end, of_rx.end) != (TX, RX):
        raise UserError("Give the alarm's Tx recording first, and its Rx recording second.")
    return of_rx


def _timed_packets(
    path: pathlib.Path, packets: Iterator[bytes], role: str, note: Note | None
) -> Iterator[tuple[float, bytes]]:
    """Each packet with its time, renamed for its role. The file's own CRC has vouched for it, so no key is needed."""
    boot, start, now = None, 0.0, 0.0
    for data in packets:
        try:
            packet = unpack(data)
        except VersionError as error:
            raise UserError(f"Cannot read {path}: {error}. Upgrade twintap.") from error
        except PeerError:
            continue
        if packet.boot != boot:  # A later run in the same file follows on from the one before.
            boot, start = packet.boot, note.zeros_s.get(packet.boot, now) if note else now
        now = max(now, start + packet.sent_us / 1e6)
        packet.probe = probe_id(role)
        yield now, packet.seal(NO_KEY)
