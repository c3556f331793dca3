"""A constant-rate transport stream. The paced tracks go first, then the video, and nulls fill the rest."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from twintap.contribution.label import VIDEO_PID
from twintap.contribution.packing import BODY_BYTES, NULL_PACKET, PCR_BYTES, VIDEO_STREAM, Pid, pes
from twintap.contribution.plan import Plan
from twintap.contribution.reed_solomon import protect
from twintap.contribution.tracks import Paced, tables
from twintap.encoder.coded import END_OF_SEQUENCE, CodedFrame
from twintap.transport.packets import PCR_HZ

_FIRST_PCR_SLOT = 2  # After the PAT and the PMT.
_CHUNK_PACKETS = 7 * 16  # Whole datagrams.
_END = Paced(math.inf, b"")


def multiplex(plan: Plan, frames: Iterable[CodedFrame], tracks: Sequence[Iterable[Paced]]) -> Iterator[bytes]:
    packets = _packets(plan, _Video(plan, frames), heapq.merge(*tracks, key=lambda paced: paced.time_s))
    while chunk := b"".join(itertools.islice(packets, _CHUNK_PACKETS)):
        yield protect(chunk) if plan.budget.has_parity else chunk


def _packets(plan: Plan, video: "_Video", others: Iterator[Paced]) -> Iterator[bytes]:
    slot_s, pcr_slots, least_slots = float(plan.budget.slot_s), plan.budget.pcr_slots, plan.least_slots
    sections = tables(plan)
    table, other = next(sections), next(others, _END)
    for slot in itertools.count():
        now = slot * slot_s
        if video.time_s == other.time_s == math.inf and slot >= least_slots:
            return
        if slot % pcr_slots == _FIRST_PCR_SLOT:
            yield video.packet(now, pcr=round((plan.start_s + slot * plan.budget.slot_s) * PCR_HZ))
        elif table.time_s <= now:
            yield table.packet
            table = next(sections)
        elif other.time_s <= now:
            yield other.packet
            other = next(others, _END)
        else:
            yield video.packet(now) if video.time_s <= now else NULL_PACKET


class _Video:
    """Each byte is ready when the encoder's own model of the buffer has it arrive, so that model holds here too."""

    def __init__(self, plan: Plan, frames: Iterable[CodedFrame]) -> None:
        self._pid, self._byte_s = Pid(VIDEO_PID), 8 / plan.video.bit_rate
        self._units = _units(plan, frames)
        self._unit, self._at = b"", 0
        self.time_s = 0.0  # When the next byte is ready.
        self._done = 0  # Bytes of video in the units so far, with the present one.
        self._next_unit()

    def packet(self, now: float, pcr: int | None = None) -> bytes:
        if self.time_s > now:
            return self._pid.packet(b"", pcr=pcr)
        start, self._at = self._at, self._at + BODY_BYTES - (0 if pcr is None else PCR_BYTES)
        packet = self._pid.packet(self._unit[start : self._at], starts_unit=not start, pcr=pcr)
        if (left := len(self._unit) - self._at) > 0:
            self.time_s = (self._done - left) * self._byte_s
        else:
            self._next_unit()
        return packet

    def _next_unit(self) -> None:
        self._unit, size = next(self._units, (b"", 0))
        self.time_s = self._done * self._byte_s if size else math.inf
        self._at, self._done = 0, self._done + size


def _units(plan: Plan, frames: Iterable[CodedFrame]) -> Iterator[tuple[bytes, int]]:
    """Each frame's PES, and the bytes of video in it."""
    label, frames = plan.label, iter(frames)
    following = next(frames, None)
    while frame := following:
        following = next(frames, None)
        payload = frame.data if following else frame.data + END_OF_SEQUENCE
        pts = label.pts(frame.display_index / label.frame_rate)
        dts = label.pts((frame.coding_index - plan.video.reorder_frames) / label.frame_rate)
        yield pes(VIDEO_STREAM, payload, pts, dts), len(payload)
