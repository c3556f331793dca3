"""Transport packets in bulk: an array for each field of the header. Ref: ISO/IEC 13818-1, 2.4.3."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

PACKET_BYTES = 188
SYNC_BYTE = 0x47
PIDS = 0x2000
PAT_PID, CAT_PID, NULL_PID = 0, 1, 0x1FFF

PCR_HZ = 27_000_000
PCR_WRAP = 300 << 33

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Pids = NDArray[np.uint16]
Times = NDArray[np.float64]


@dataclass
class Packets:
    rows: Bytes  # Packets by 188.
    pid: Pids
    counter: Bytes
    trusted: Flags  # It has its sync byte and no transport error. Otherwise its other fields mean nothing.
    starts_unit: Flags
    scrambled: Flags
    has_payload: Flags
    payload_at: Bytes  # 188 if there is none.
    discontinuity: Flags
    has_pcr: Flags
    time: Times  # Of arrival, in seconds; NaN if there is no clock.
    missing: NDArray[np.int64]  # The packets that the network is known to have lost just before each.

    @classmethod
    def parse(cls, rows: Bytes) -> Self:
        sync, high, low, control, field_length, field_flags = np.ascontiguousarray(rows[:, :6].T)
        has_field, has_payload = control & 0x20 != 0, control & 0x10 != 0
        trusted = (sync == SYNC_BYTE) & (high < 0x80)
        field_flags = field_flags * (trusted & has_field & (field_length >= 1) & (field_length <= 183))
        payload_at = 4 + has_field * (np.minimum(field_length, 183) + 1)
        discontinuity = field_flags >= 0x80
        discontinuity[discontinuity] = [_has_sound_field(row.tobytes()) for row in rows[discontinuity]]
        return cls(
            rows=rows,
            pid=(high & 0x1F).astype(np.uint16) << 8 | low,
            counter=control & 0x0F,
            trusted=trusted,
            starts_unit=high & 0x40 != 0,
            scrambled=trusted & (control >= 0x40),
            has_payload=has_payload,
            payload_at=np.where(has_payload, payload_at, np.uint8(PACKET_BYTES)),
            discontinuity=discontinuity,
            has_pcr=(field_flags & 0x10 != 0) & (field_length >= 7),
            time=np.full(len(rows), np.nan),
            missing=np.zeros(len(rows), np.int64),
        )

    @classmethod
    def none(cls) -> Self:
        return cls.parse(np.empty((0, PACKET_BYTES), np.uint8))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice) -> Self:
        return type(self)(*(field[which] for field in vars(self).values()))

    def pcr(self, at: Indices) -> NDArray[np.int64]:
        """Of packets that have one, in ticks."""
        field = self.rows[at, 6:12].astype(np.int64) @ (1 << np.arange(40, -1, -8))
        return (field >> 15) * 300 + (field & 0x1FF)


def _has_sound_field(packet: bytes) -> bool:
    """Its parts fit, and the rest is stuffing. Noise sets a flag as often as not, and a splice would excuse it."""
    flags, field = packet[5], packet[6 : 5 + packet[4]]
    used = 6 * (flags >> 4 & 1) + 6 * (flags >> 3 & 1) + (flags >> 2 & 1)  # PCR, original PCR, splice countdown.
    for _ in range((flags & 3).bit_count()):  # Private data and the extension each give their length.
        used += 1 + int.from_bytes(field[used : used + 1])
    return used <= len(field) and len(set(field[used:])) <= 1
