"""What the headers of a video PID's packets say of its bit rate and its losses. Scrambling hides none of it."""

import math
from collections import defaultdict

import numpy as np

from twintap.transport.continuity import Flow
from twintap.transport.limits import PTS_INTERVAL_S
from twintap.transport.packets import PACKET_BYTES, Flags, Indices, Packets

ASSUMED_REFRESH_S = 1.0  # For a stream that does not mark its random access points.
MOST_LOSSES = 1000  # No picture is left by then.

_RANDOM_ACCESS = 0x40  # Ref: ISO/IEC 13818-1, 2.4.3.5.


class Exposure:
    """A loss spoils the picture until the next random access point. So time is counted by the losses that it bears."""

    def __init__(self) -> None:
        self.seconds_by_losses: dict[int, float] = defaultdict(float)
        self.losses = self.refreshes = 0
        self._bytes, self._flowing_s = 0, 0.0
        self._borne, self._unplaced, self._last_at = 0, 0, math.nan

    @property
    def seconds(self) -> float:
        return sum(self.seconds_by_losses.values())

    @property
    def bitrate_kbps(self) -> float | None:
        """Of the payload as it was sent."""
        return self._bytes * 8 / self._flowing_s / 1000 if self._flowing_s else None

    def feed(self, packets: Packets, flow: Flow, pid: int) -> None:
        rows = np.flatnonzero((packets.pid == pid) & flow.usable & ~np.isnan(packets.time))
        # A bare PCR is no video, but it may be the first to show a gap. That is put down to the next payload.
        missing, has_payload = self._unplaced + np.cumsum(flow.gap[rows]), packets.has_payload[rows]
        rows, gaps = rows[has_payload], np.diff(missing[has_payload], prepend=0)
        self._unplaced = int(missing[-1] - gaps.sum()) if len(missing) else self._unplaced
        if not len(rows):
            return
        times, is_after_loss = packets.time[rows], gaps > 0
        steps_s = np.nan_to_num(np.diff(times, prepend=self._last_at)).clip(0)
        is_refresh = _is_random_access(packets, rows)
        self.losses += int(is_after_loss.sum())
        self.refreshes += int(is_refresh.sum())
        if not self.refreshes:
            is_refresh = times // ASSUMED_REFRESH_S > (times - steps_s) // ASSUMED_REFRESH_S

        so_far = self._borne + np.cumsum(is_after_loss)
        borne = np.minimum(so_far - np.maximum.accumulate(so_far * is_refresh), MOST_LOSSES)
        is_absence = steps_s > PTS_INTERVAL_S
        spent_s = np.bincount(np.where(is_absence, MOST_LOSSES, np.append(self._borne, borne[:-1])), steps_s)
        for losses in np.flatnonzero(spent_s).tolist():
            self.seconds_by_losses[losses] += float(spent_s[losses])

        received = len(rows) * PACKET_BYTES - int(packets.payload_at[rows].sum())
        self._bytes += received + int(gaps.sum()) * (PACKET_BYTES - 4)
        self._flowing_s += float(steps_s[~is_absence].sum())
        self._borne, self._last_at = int(borne[-1]), float(times[-1])

    def interrupt(self) -> None:
        """The time until the next packet is unmeasured."""
        self._borne, self._unplaced, self._last_at = 0, 0, math.nan


def _is_random_access(packets: Packets, rows: Indices) -> Flags:
    has_flags = packets.payload_at[rows] > 5
    return has_flags & (packets.rows[rows, 5] & _RANDOM_ACCESS != 0)
