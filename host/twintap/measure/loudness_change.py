"""How much louder Rx is than Tx, on the same part of the programme."""

import math

import numpy as np

from twintap.measure.loudness import BLOCK_S, SHORT_TERM, LoudnessTrack, lufs_of
from twintap.measure.peer import Peer
from twintap.measure.results import FRESH_S, Findings, LoudnessReading
from twintap_probe.core.messages.loudness import BLOCK, BLOCKS_AT_ONCE

# The ends' blocks do not line up. Under a taper, it matters little on which side of an edge a loud one falls.
_TAPER = np.hanning(SHORT_TERM + 2)[1:-1]
_LEAST_WEIGHT = _TAPER.sum() / 2  # Of the blocks that both ends have.
_FRESH_S = FRESH_S + BLOCKS_AT_ONCE * BLOCK_S
_FAINTEST_LUFS = -55.0  # In a pause, the chain's own noise would read as a gain.


def heard_to(peer: Peer) -> float:
    """The end of the newest block, on the host's clock."""
    track, sound = peer.loudness, peer.sound
    return sound.time_of(track.end * BLOCK) if track.end and sound and sound.end else -math.inf


def is_current(peer: Peer, now: float) -> bool:
    return now - heard_to(peer) <= _FRESH_S + peer.clock.round_trip_s / 2


class LoudnessChange:
    def __init__(self, tx: Peer, rx: Peer) -> None:
        self._tx = tx
        self._rx = rx
        self._read_to = 0
        self._latest_lu: float | None = None

    @property
    def is_due(self) -> bool:
        return self._rx.loudness.end != self._read_to

    def change_lu(self, now: float) -> float | None:
        return self._latest_lu if is_current(self._tx, now) and is_current(self._rx, now) else None

    def advance(self, findings: Findings, delay_s: float | None, now: float) -> None:
        tx, rx = self._tx.loudness, self._rx.loudness
        self._read_to, self._latest_lu, at = rx.end, None, heard_to(self._rx)
        if math.isinf(at):
            return
        waiting, tx_lufs = 0, None  # Blocks of Rx whose like have not yet come from Tx.
        if delay_s is not None and is_current(self._tx, now):
            lead = (at - delay_s - heard_to(self._tx)) / BLOCK_S
            waiting = max(0, math.ceil(lead))
            tx_stop = tx.end + lead - waiting
            tx_lufs = tx.lufs(SHORT_TERM, round(tx_stop))
            self._latest_lu = _change_lu(tx, tx_stop, rx, rx.end - waiting)
        rx_lufs = rx.lufs(SHORT_TERM, rx.end - waiting)
        findings.loudness.append(LoudnessReading(at - waiting * BLOCK_S, rx_lufs, tx_lufs, self._latest_lu))


def _change_lu(tx: LoudnessTrack, tx_stop: float, rx: LoudnessTrack, rx_stop: int) -> float | None:
    whole = math.ceil(tx_stop)
    around = tx.powers(whole - SHORT_TERM - 1, whole)
    sent = around[1:] + (whole - tx_stop) * (around[:-1] - around[1:])
    heard = rx.powers(rx_stop - SHORT_TERM, rx_stop)
    shared = ~np.isnan(sent + heard)
    weights = _TAPER[shared]
    if (weight := weights.sum()) < _LEAST_WEIGHT:
        return None
    sent_lufs, heard_lufs = (lufs_of(weights @ powers[shared] / weight) for powers in (sent, heard))
    return None if sent_lufs is None or heard_lufs is None or sent_lufs < _FAINTEST_LUFS else heard_lufs - sent_lufs
