"""Everything but the video, as packets that are evenly paced. Times count from the start of the stream."""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from twintap.contribution.label import (
    CUE_BYTES,
    CUE_PID,
    DATA_PID,
    FIELDS,
    PMT_PID,
    SOUND_DELAY_S,
    SOUND_FRAME_S,
)
from twintap.contribution.packing import PRIVATE_STREAM, SOUND_STREAM, Pid, pes, sealed
from twintap.contribution.plan import Plan
from twintap.transport.packets import PAT_PID


class Paced(NamedTuple):
    time_s: float  # It is not sent earlier.
    packet: bytes


def tables(plan: Plan) -> Iterator[Paced]:
    """Without end."""
    sections = {Pid(PAT_PID): plan.label.pat(), Pid(PMT_PID): plan.label.pmt()}
    for time_s in itertools.count(0.0, float(plan.budget.table_interval_s)):
        yield from (Paced(time_s, pid.section(section)) for pid, section in sections.items())


def sound(plan: Plan, pid_number: int, frames: Iterable[bytes]) -> Iterator[Paced]:
    pid, frames, time_s = Pid(pid_number), iter(frames), Fraction(0)
    while unit := list(itertools.islice(frames, plan.budget.sound_unit_frames)):
        packets = pid.packets(pes(SOUND_STREAM, b"".join(unit), plan.label.pts(time_s - SOUND_DELAY_S)))
        yield from _spread(packets, plan.sound_start_s + time_s, len(unit) * SOUND_FRAME_S)
        time_s += len(unit) * SOUND_FRAME_S


def cues(plan: Plan, content: bytes) -> Iterator[Paced]:
    """A frame's two cues share a PES, which has that frame's PTS."""
    pid, size = Pid(CUE_PID), FIELDS * CUE_BYTES
    for frame, at in enumerate(range(0, len(content), size)):
        time_s = frame / plan.label.frame_rate
        unit = pes(PRIVATE_STREAM, sealed(FIELDS * frame, content[at : at + size]), plan.label.pts(time_s))
        yield Paced(float(time_s), pid.packet(unit, starts_unit=True))


def data(plan: Plan, file: BinaryIO) -> Iterator[Paced]:
    """It is taken to come in at its steady rate, from the first picture on."""
    pid, byte_s, at = Pid(DATA_PID), Fraction(8, plan.budget.data_rate), 0
    while block := file.read(min(plan.budget.data_block_bytes, plan.label.data_bytes - at)):
        packets = pid.packets(pes(PRIVATE_STREAM, sealed(at, block), plan.label.pts(at * byte_s)))
        yield from _spread(packets, at * byte_s, len(block) * byte_s)
        at += len(block)


def _spread(packets: list[bytes], start_s: Fraction, length_s: Fraction) -> Iterator[Paced]:
    return map(Paced, itertools.count(float(start_s), float(length_s / len(packets))), packets)
