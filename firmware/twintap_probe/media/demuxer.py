"""One open container's packets, handed to their decoders in the order of time."""

import time
from collections.abc import Iterator
from typing import Any

import av

from twintap_probe.capture import Capture
from twintap_probe.media.decoders import Decoder

_MAX_INTERLEAVE_S = 1.5  # How long one stream waits for the other, which may have stopped.
_MAX_WAITING_BYTES = 32 << 20


class Demuxer:
    def __init__(self, container: av.container.InputContainer, is_live: bool) -> None:
        self._container = container
        self._is_live = is_live
        self._decoders: dict[int, Decoder] = {}

    def add(self, decoder: Decoder) -> None:
        self._decoders[decoder.stream.index] = decoder

    def __iter__(self) -> Iterator[Capture]:
        """Always decode the stream that is behind. Packets wait undecoded, which keeps the memory small."""
        decoders = list(self._decoders.values())
        with self._container:
            for packet in self._packets():
                self._decoders[packet.stream.index].packets.append(packet)
                while (behind := _next_to_decode(decoders)) is not None:
                    yield from behind.decode(behind.packets.popleft())
            while decoders:
                behind = min(decoders, key=lambda decoder: decoder.time)
                last = behind.packets.popleft() if behind.packets else None
                yield from behind.decode(last)
                if last is None:
                    decoders.remove(behind)

    def _packets(self) -> "Iterator[av.Packet[Any]]":
        packets = self._container.demux([decoder.stream for decoder in self._decoders.values()])
        while True:
            asked_at = time.monotonic()
            try:
                packet = next(packets)
            except (StopIteration, av.EOFError, av.InvalidDataError):
                return  # A file that was cut off is read up to the cut.
            if self._is_live:
                for decoder in self._decoders.values():
                    decoder.waited_s += time.monotonic() - asked_at
            if packet.size:
                yield packet


def _next_to_decode(decoders: list[Decoder]) -> Decoder | None:
    behind = min((decoder for decoder in decoders if decoder.packets), key=lambda decoder: decoder.time, default=None)
    if behind is None:
        return None
    is_waiting = any(not other.packets and behind.time - other.time < _MAX_INTERLEAVE_S for other in decoders)
    return None if is_waiting and not _is_overdue(behind) else behind


def _is_overdue(decoder: Decoder) -> bool:
    first, last = decoder.packets[0], decoder.packets[-1]
    if first.pts is None or last.pts is None or not first.time_base:
        return True
    waiting_s = abs(last.pts - first.pts) * first.time_base
    return waiting_s > _MAX_INTERLEAVE_S or sum(packet.size for packet in decoder.packets) > _MAX_WAITING_BYTES
