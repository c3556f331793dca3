"""A file or stream as a source of captures."""

import os
import select
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import av

from twintap_probe.capture import Capture
from twintap_probe.errors import UserError, cause
from twintap_probe.links.recording import MAGIC
from twintap_probe.media.decoders import Decoder, PictureDecoder, SoundDecoder
from twintap_probe.media.timeline import Timeline

_STANDARD_INPUT = "pipe:0"
_OPEN_TIMEOUT_S = 20.0
_LONGEST_GAP_S = 10.0  # In a transport stream, a longer step in the timestamps is a splice.
_LONGEST_GAP_IN_FILE_S = 3600.0  # A screen recording may stand still for long, but a longer step is damage.
_MAX_INTERLEAVE_S = 1.5  # How long one stream waits for the other, which may have stopped.
_MAX_WAITING_BYTES = 32 << 20
_TEXT_CODECS = ("ansi", "bintext", "idf", "xbin")  # FFmpeg would draw a text file as a picture.


class MediaSource:
    """The main picture and the main sound of a file, a URL, standard input (`-`) or an open binary file."""

    def __init__(self, location: str | BinaryIO) -> None:
        self.name = "standard input" if location == "-" else location if isinstance(location, str) else "the stream"
        target = _as_url(location) if isinstance(location, str) else location
        self.is_live = isinstance(location, str) and not (target == f"file:{location}" and Path(location).is_file())
        if target == _STANDARD_INPUT:
            select.select([0], [], [])  # The wait for a first byte is no part of the opening.
        began_at = time.monotonic()
        self._container = self._open(target)
        self.opening_s = time.monotonic() - began_at
        self.duration_s = self._container.duration / av.time_base if self._container.duration else None
        spliced = av.format.Flags.ts_discont in av.format.Flags(self._container.format.flags)
        self.start_s = start = (self._container.start_time or 0) / av.time_base  # The timestamp of time 0.
        timeline = Timeline(start, _LONGEST_GAP_S if spliced or self.is_live else _LONGEST_GAP_IN_FILE_S)
        self._decoders: dict[int, Decoder] = {}
        picture, sound = self._main_picture(), self._main_sound()
        if picture is not None:
            self._decoders[picture.index] = PictureDecoder(picture, timeline)
        if sound is not None:
            # Transport streams stamp exactly. Other containers round, and Vorbis wanders by a block.
            self._decoders[sound.index] = SoundDecoder(sound, timeline, jitter_s=0.015 if spliced else 0.1)
        self.has_picture, self.has_sound = picture is not None, sound is not None
        if not self._decoders:
            self._container.close()
            raise UserError(f"{self.name} has no picture or sound that FFmpeg can decode.")

    def __iter__(self) -> Iterator[Capture]:
        decoded = False
        with self._container:
            for capture in self._captures():
                decoded = True
                yield capture
        if not decoded:
            raise UserError(f"Nothing in {self.name} could be decoded. It may be cut short, damaged or scrambled.")

    def _captures(self) -> Iterator[Capture]:
        """Always decode the stream that is behind. Packets wait undecoded, which keeps the memory small."""
        decoders = list(self._decoders.values())
        for packet in self._packets():
            self._decoders[packet.stream.index].packets.append(packet)
            while ready := [decoder for decoder in decoders if decoder.packets]:
                if len(ready) < len(decoders) and not _is_overdue(ready[0]):
                    break
                behind = min(ready, key=lambda decoder: decoder.time)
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
            except av.FFmpegError as error:
                raise UserError(f"Cannot read on in {self.name}: {cause(error)}.") from error
            if self.is_live:
                for decoder in self._decoders.values():
                    decoder.waited_s += time.monotonic() - asked_at
            if packet.size:
                yield packet

    def _open(self, target: str | BinaryIO) -> av.container.InputContainer:
        try:
            # The default 5 s of analysis would keep a live stream waiting.
            options = {"analyzeduration": "1500000"} if not str(target).startswith("file:") else {}
            return av.open(target, "r", options=options, timeout=(_OPEN_TIMEOUT_S, None), metadata_errors="replace")
        except (av.InvalidDataError, av.EOFError) as error:
            raise UserError(f"{self.name} is not media that FFmpeg can read.") from error
        except av.ExitError as error:
            raise UserError(f"Nothing came from {self.name} within {_OPEN_TIMEOUT_S:.0f} s.") from error
        except (av.FFmpegError, OSError) as error:
            raise UserError(f"Cannot open {self.name}: {cause(error)}.") from error

    def _main_picture(self) -> av.VideoStream | None:
        streams = [
            stream
            for stream in self._container.streams.video
            if stream.codec_context is not None
            and stream.codec_context.name not in _TEXT_CODECS
            and not stream.disposition & av.stream.Disposition.attached_pic
        ]
        return max(streams, key=lambda stream: stream.codec_context.width > 0, default=None)

    def _main_sound(self) -> av.AudioStream | None:
        streams = [stream for stream in self._container.streams.audio if stream.codec_context is not None]
        return max(streams, key=lambda stream: stream.codec_context.sample_rate > 0, default=None)


def _is_overdue(decoder: Decoder) -> bool:
    first, last = decoder.packets[0], decoder.packets[-1]
    if first.pts is None or last.pts is None or not first.time_base:
        return True
    waiting_s = abs(last.pts - first.pts) * first.time_base
    return waiting_s > _MAX_INTERLEAVE_S or sum(packet.size for packet in decoder.packets) > _MAX_WAITING_BYTES


def _as_url(location: str) -> str:
    """Check a local file first, since FFmpeg's own words for these faults mislead."""
    if location == "-":
        if os.isatty(0):
            raise UserError("Standard input is a terminal. Pipe a stream into it, or name a file.")
        return _STANDARD_INPUT
    path = Path(location)
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            with path.open("rb") as file:
                head = file.read(len(MAGIC))
    except OSError as error:
        if "://" in location or location.startswith("pipe:"):
            return location
        raise UserError(f"Cannot open {location}: {cause(error)}.") from error
    if stat.S_ISDIR(status.st_mode):
        raise UserError(f"{location} is a folder, not a media file.")
    if stat.S_ISREG(status.st_mode) and not head:
        raise UserError(f"{location} is empty.")
    if stat.S_ISREG(status.st_mode) and head == MAGIC:
        raise UserError(f"{location} is a recording of features, not media. Score it with `twintap replay`.")
    return f"file:{location}"  # A colon in the name must not pass for a protocol.
