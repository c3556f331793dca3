"""The loudness of a whole file or recording, which may be longer than a track remembers."""

from array import array
from typing import Any

import numpy as np

from twintap.measure.loudness import MOMENTARY, SHORT_TERM, LoudnessTrack, integrated, lufs_of, pooled
from twintap.measure.peer import Peer
from twintap.measure.results import rounded


class WholeLoudness:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._powers = array("d")
        self._track: LoudnessTrack | None = None
        self._read_to = 0

    def note(self) -> None:
        if (track := self._peer.loudness) is not self._track:  # The probe has restarted.
            self._track, self._read_to = track, 0
        if track.end > self._read_to:
            self._powers.extend(track.powers(max(self._read_to, track.first), track.end))
            self._read_to = track.end

    def summary(self) -> dict[str, Any]:
        powers = np.array(self._powers)
        return {
            "integrated_lufs": rounded(integrated(powers).lufs, 2),
            "max_momentary_lufs": rounded(lufs_of(np.fmax.reduce(pooled(powers, MOMENTARY), initial=np.nan)), 2),
            "max_short_term_lufs": rounded(lufs_of(np.fmax.reduce(pooled(powers, SHORT_TERM), initial=np.nan)), 2),
        }
