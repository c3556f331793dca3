"""The picture's size, from FFmpeg's decoder, where our own parser cannot give it."""

from contextlib import suppress
from typing import Any

from twintap.transport.pes import Piece

DECODERS = {
    "MPEG-1 video": "mpeg2video",
    "MPEG-2 video": "mpeg2video",
    "MPEG-4 part 2": "mpeg4",
    "H.264": "h264",
    "HEVC": "hevc",
    "VVC": "vvc",
    "AVS": "cavs",
}

_MOST_BYTES = 32 << 20
_MOST_PIXELS = 8192 * 4320


class Sizer:
    """It stops at the first picture, so a later change of size goes unseen."""

    def __init__(self, codec: str) -> None:
        self.size: tuple[int, int] | None = None
        self._name, self._decoder = DECODERS.get(codec), None
        self._bytes_left = _MOST_BYTES if self._name else 0

    @property
    def wants_more(self) -> bool:
        return self._bytes_left > 0

    def feed(self, piece: Piece) -> None:
        if piece.data and self.wants_more:
            self._bytes_left -= len(piece.data)
            self.size = self._read(piece.data)
        if self.size or not self.wants_more:
            self._bytes_left, self._decoder = 0, None

    def _read(self, data: bytes) -> tuple[int, int] | None:
        import av  # Only now, as MPEG-2 seldom needs it.

        with suppress(av.FFmpegError, ValueError):  # This FFmpeg may lack the decoder.
            decoder: Any = self._decoder or av.CodecContext.create(str(self._name), "r")
            if self._decoder is None:
                self._decoder, decoder.thread_count, decoder.options = decoder, 1, {"max_pixels": str(_MOST_PIXELS)}
            for packet in decoder.parse(data):
                with suppress(av.FFmpegError):  # As before the first parameter set.
                    decoder.decode(packet)
                if decoder.width and decoder.height:
                    return decoder.width, decoder.height
        return None
