"""The decoding side: the line's bytes in; the corrected stream, pictures, sound, cues and data out. It has no I/O."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from twintap.contribution.decoders import Heard, PairDecoder, PictureDecoder, Shown
from twintap.contribution.label import CUE_BYTES, CUE_PID, DATA_PID, PAIR_PIDS, PMT_PID, VIDEO_PID, Label
from twintap.contribution.line import REED_SOLOMON, Line
from twintap.contribution.packing import unsealed
from twintap.contribution.units import Unit, Units
from twintap.transport.continuity import Continuity, Flow
from twintap.transport.packets import Packets
from twintap.transport.pes import PTS_HZ
from twintap.transport.sections import Assembler

_MOST_WAITING_UNITS = 128  # Of each PID, for the first sound PMT.
_MOST_GAPS = 100  # That are listed.

Json = dict[str, Any]


class Part(NamedTuple):
    """Of the cues or the data."""

    offset: int  # In bytes.
    content: bytes


@dataclass
class Received:
    stream: bytes
    pictures: list[Shown] = field(default_factory=list)
    sound: list[Heard] = field(default_factory=list)
    cues: list[Part] = field(default_factory=list)
    data: list[Part] = field(default_factory=list)


class Receiver:
    """Any transport stream is corrected. Only one with this codec's label is decoded."""

    def __init__(self) -> None:
        self.line = Line()
        self.label: Label | None = None
        self._packets = 0
        self._continuity = Continuity()
        self._units = {pid: Units(pid) for pid in (VIDEO_PID, *PAIR_PIDS, CUE_PID, DATA_PID)}
        self._waiting: dict[int, list[Unit]] = {pid: [] for pid in self._units}
        self._programme: _Programme | None = None

    def feed(self, data: bytes, is_last: bool = False) -> Received:
        packets = self.line.feed(data, is_last)
        received = Received(packets.rows.tobytes())
        if not (len(packets) or is_last):
            return received
        self._packets += len(packets)
        flow = self._continuity.check(packets, self.line.tally) if len(packets) else _NO_FLOW
        for pid, units in self._units.items():
            self._waiting[pid] = self._waiting[pid][-_MOST_WAITING_UNITS:] + units.feed(packets, flow, is_last)
        if self.label is None and (label := _label_in(packets)):
            self.label, self._programme = label, _Programme(label)
        if self._programme:
            self._programme.decode(self._waiting, is_last, received)
            self._waiting = {pid: [] for pid in self._units}
        return received

    def report(self) -> Json:
        repairs = asdict(self.line.repairs)
        return {
            "packet_bytes": self.line.packet_bytes,
            "parity": self.line.parity,
            "packets": self._packets,
            **(repairs if self.line.parity == REED_SOLOMON else dict.fromkeys(repairs)),
            "lost_packets": self.line.tally.lost.total(),
            "programme": self._programme and self._programme.report(),
        }


_NO_FLOW = Flow(np.empty(0, bool), np.empty(0, np.intp), np.empty(0, bool))


def _label_in(packets: Packets) -> Label | None:
    for row in np.flatnonzero((packets.pid == PMT_PID) & packets.trusted & packets.starts_unit).tolist():
        payload = packets.rows[row, packets.payload_at[row] :].tobytes()
        for section in Assembler().feed(payload, starts_unit=bool(payload), follows_gap=False):
            if label := Label.read(section):
                return label
    return None


class _Programme:
    def __init__(self, label: Label) -> None:
        self._label, self._pictures = label, PictureDecoder(label)
        self._pairs = {pid: PairDecoder(label, pair) for pair, pid in enumerate(PAIR_PIDS[: label.pairs])}
        self._cues, self._data = _Channel(label.cues, CUE_BYTES), _Channel(label.data_bytes, 1)

    def decode(self, units: dict[int, list[Unit]], is_last: bool, received: Received) -> None:
        received.pictures = self._pictures.decode(units[VIDEO_PID], is_last)
        received.sound = [heard for pid, pair in self._pairs.items() for heard in pair.decode(units[pid], is_last)]
        received.cues, received.data = self._cues.read(units[CUE_PID]), self._data.read(units[DATA_PID])

    def report(self) -> Json:
        label, pictures = self._label, self._pictures
        return {
            "width": label.width,
            "height": label.height,
            "frame_rate": round(float(label.frame_rate), 3),
            "first_pts": label.first_pts,
            "pts_offset_ms": round(1000 * label.offset_ticks / PTS_HZ, 3),
            "pictures": _counts(label.frames, pictures.decoded) | {"damaged": pictures.damaged},
            "sound_frames": [_counts(label.sound_frames, pair.decoded) for pair in self._pairs.values()],
            "cues": self._cues.report(),
            "data_bytes": self._data.report(),
        }


class _Channel:
    """Cues or data, counted in items of one size."""

    def __init__(self, total: int, item_bytes: int) -> None:
        self._total, self._item_bytes = total, item_bytes
        self._next = self._received = 0
        self._gaps: list[tuple[int, int]] = []

    def read(self, units: list[Unit]) -> list[Part]:
        parts = []
        for unit in units:
            # Bytes after a loss belong to the next PES, whose header went missing. This one may be whole all the same.
            place, content = unsealed(bytes(unit.payload[: unit.losses[0][0] if unit.losses else None])) or (-1, b"")
            count = len(content) // self._item_bytes
            if self._next <= place <= self._total - count:
                self._gaps = self._gaps_until(place)
                self._next, self._received = place + count, self._received + count
                parts.append(Part(place * self._item_bytes, content[: count * self._item_bytes]))
        return parts

    def report(self) -> Json | None:
        gaps = [{"first": first, "count": count} for first, count in self._gaps_until(self._total)]
        return _counts(self._total, self._received) | {"gaps": gaps} if self._total else None

    def _gaps_until(self, place: int) -> list[tuple[int, int]]:
        is_new = place > self._next and len(self._gaps) < _MOST_GAPS
        return [*self._gaps, (self._next, place - self._next)] if is_new else self._gaps


def _counts(sent: int, received: int) -> Json:
    return {"sent": sent or None, "received": received, "lost": max(sent - received, 0) if sent else None}
