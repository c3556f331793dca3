"""Sound in, `Loudness` messages out. The host gates and pools the blocks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twintap_probe.capture import Floats, Samples, Sound
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.loudness import BLOCK, BLOCKS_AT_ONCE, Loudness, level_of

# Ref: ITU-R BS.1770. The shelf and the high-pass, as numerator and denominator.
_K_WEIGHTING = (
    ((1.53512485958697, -2.69169618940638, 1.19839281085285), (1.0, -1.69065929318241, 0.73248077421585)),
    ((1.0, -2.0, 1.0), (1.0, -1.99004745483398, 0.99007225036621)),
)
_WINDOW = 8192
_LEAD = _WINDOW - BLOCK  # The filter's ringing falls by over 100 dB in this time, so a product of spectra can run it.
_MOST_BLOCKS = 20  # In one transform, which bounds the memory.


def _response() -> Floats:
    z = np.exp(2j * np.pi * np.fft.rfftfreq(_WINDOW))
    response = np.prod([np.polyval(above, z) / np.polyval(below, z) for above, below in _K_WEIGHTING], axis=0)
    return (response / 32768).astype(np.complex64)


_RESPONSE = _response()


class LoudnessMeter:
    def __init__(self) -> None:
        self._chunks: list[Samples | Floats] = []  # Samples by channels.
        self._start = self._end = -1  # Of the chunks.
        self._block = 0  # The next to be measured.
        self._messages: list[Message] = []

    def capture(self, sound: Sound) -> None:
        chunk = sound.samples.copy() if sound.own_channels is None else sound.own_channels
        if sound.position != self._end or chunk.shape[1] != self._chunks[0].shape[1]:
            self._measure()
            self._start = sound.position - _LEAD
            self._block = -(-sound.position // BLOCK)
            self._chunks = [np.zeros((_LEAD, chunk.shape[1]), np.float32)]
        self._chunks.append(chunk)
        self._end = sound.position + len(chunk)
        if self._blocks_due >= _MOST_BLOCKS:
            self._measure()

    def take(self, ended: bool = False) -> list[Message]:
        if ended or self._blocks_due >= BLOCKS_AT_ONCE:
            self._measure()
        messages, self._messages = self._messages, []
        return messages

    @property
    def _blocks_due(self) -> int:
        return self._end // BLOCK - self._block

    def _measure(self) -> None:
        if (count := self._blocks_due) <= 0:
            return
        samples = np.concatenate(self._chunks, dtype=np.float32)[self._block * BLOCK - _LEAD - self._start :]
        windows = sliding_window_view(samples, _WINDOW, axis=0)[::BLOCK]
        weighted = np.fft.irfft(np.fft.rfft(windows, norm="ortho") * _RESPONSE, norm="ortho")[..., _LEAD:]
        powers = np.einsum("bcs,bcs->b", weighted, weighted) / BLOCK
        self._messages.append(Loudness(self._block, b"".join(map(level_of, powers.tolist()))))
        self._block += count
        self._start, self._chunks = self._block * BLOCK - _LEAD, [samples[count * BLOCK :].copy()]
