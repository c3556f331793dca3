"""What a pair of probes reads with no chain between them, and how that is taken out of what they read later.

The probes' share is modelled as a last stage of the chain, at Rx.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from twintap.measure.results import Correction, Reading, Stream

Corrections = Mapping[str, Correction]

_LEAST_SCATTERS = 2.0  # A smaller error than this cannot be told from the floor's own scatter.
_AT_FLOOR = 1.5


@dataclass(frozen=True)
class Share:
    """The probes' own part of one stream's readings."""

    delay_ms: float
    noise_mse: float  # The floor: the error that is there even on the easiest material.
    noise_scatter: float  # The root mean square of single readings about the floor.

    @property
    def least_mse(self) -> float:
        return _LEAST_SCATTERS * self.noise_scatter

    def _stages(self) -> dict[str, tuple[float, float]]:
        """For each correction, the factor and the term that turn the chain's value into the one that is seen."""
        raise NotImplementedError

    def _power_gain(self, chain: Corrections) -> float:
        raise NotImplementedError

    def added_to(self, chain: Corrections) -> dict[str, Correction]:
        seen: dict[str, Any] = dict(chain)
        for name, (factor, term) in self._stages().items():
            if (value := seen.get(name)) is not None:
                seen[name] = type(term)(value * factor + term)
        return seen

    def taken_from(self, seen: Corrections) -> dict[str, Correction]:
        chain: dict[str, Any] = dict(seen)
        for name, (factor, term) in self._stages().items():
            if (value := chain.get(name)) is not None:
                chain[name] = type(term)((value - term) / factor)
        return chain

    def cleaned(self, reading: Reading, chain: Corrections) -> Reading:
        # Undoing a chain's gain shrinks Rx's noise with it. Which probe has the noise is unknown, so take the least.
        floor = self.noise_mse / max(1.0, self._power_gain(chain))
        delay_s = reading.delay_s - self.delay_ms / 1000
        return reading._replace(mse=max(reading.mse - floor, self.least_mse), delay_s=delay_s, least_mse=self.least_mse)


@dataclass(frozen=True)
class PictureShare(Share):
    signal: str  # The sizes and rates at Tx and Rx. With other formats the probes behave otherwise.
    shift_x: float
    shift_y: float
    scale_x: float
    scale_y: float
    gain: float
    offset: float

    def _stages(self) -> dict[str, tuple[float, float]]:
        return {
            "shift_x": (self.scale_x, self.shift_x),
            "shift_y": (self.scale_y, self.shift_y),
            "scale_x": (self.scale_x, 0.0),
            "scale_y": (self.scale_y, 0.0),
            "gain": (self.gain, 0.0),
            "offset": (self.gain, self.offset),
        }

    def _power_gain(self, chain: Corrections) -> float:
        return float(chain.get("gain") or 1.0) ** 2


@dataclass(frozen=True)
class SoundShare(Share):
    gain_db: float
    inverted: bool

    def _stages(self) -> dict[str, tuple[float, float]]:
        # Counting a flag as 0 or 1, its opposite is 1 less the flag.
        return {"gain_db": (1.0, self.gain_db), "inverted": (-1.0 if self.inverted else 1.0, self.inverted)}

    def _power_gain(self, chain: Corrections) -> float:
        return 10 ** (float(chain.get("gain_db") or 0.0) / 10)


@dataclass(frozen=True)
class Profile:
    tx: str | None = None  # The probes' names, if they are known.
    rx: str | None = None
    video: PictureShare | None = None
    audio: SoundShare | None = None
    sound_late_ms: float | None = None

    def share(self, stream: Stream, signal: str | None) -> Share | None:
        """None if the profile has nothing on this stream, or was made with pictures of another format."""
        if stream is Stream.AUDIO:
            return self.audio
        return self.video if self.video and self.video.signal == signal else None


def is_at_floor(mse: float, least_mse: float | None) -> bool:
    """Whether a pooled error says only that the chain is at least this good."""
    return bool(least_mse and mse < _AT_FLOOR * least_mse)
