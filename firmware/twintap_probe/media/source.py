"""A file or stream as a source of captures."""

import os
import select
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import av

from twintap_probe.capture import Capture, in_order
from twintap_probe.errors import UserError, cause
from twintap_probe.links.recording import MAGIC
from twintap_probe.media.decoders import PictureDecoder, SoundDecoder
from twintap_probe.media.demuxer import Demuxer
from twintap_probe.media.timeline import Timeline

_STANDARD_INPUT = "pipe:0"
_OPEN_TIMEOUT_S = 20.0
_LONGEST_GAP_S = 10.0  # In a transport stream, a longer step in the timestamps is a splice.
_LONGEST_GAP_IN_FILE_S = 3600.0  # A screen recording may stand still for long, but a longer step is damage.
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
        picture, sound = self._main_picture(), self._main_sound()
        self.has_picture, self.has_sound = picture is not None, sound is not None
        self._demuxers = [Demuxer(self._container, self.is_live)]
        if picture is not None:
            self._demuxers[-1].add(PictureDecoder(picture, timeline))
        if sound is not None:
            if picture is not None and isinstance(location, str) and not (self.is_live or spliced):
                # A file may keep its sound far from its picture, so each is read through a handle of its own.
                self._demuxers.append(Demuxer(second := self._open(target), is_live=False))
                sound = second.streams.audio[self._container.streams.audio.index(sound)]
            # Transport streams stamp exactly. Other containers round, and Vorbis wanders by a block.
            self._demuxers[-1].add(SoundDecoder(sound, timeline, jitter_s=0.015 if spliced else 0.1))
        if picture is None and sound is None:
            self._container.close()
            raise UserError(f"{self.name} has no picture or sound that FFmpeg can decode.")

    def __iter__(self) -> Iterator[Capture]:
        decoded = False
        try:
            for capture in in_order(*self._demuxers):
                decoded = True
                yield capture
        except av.FFmpegError as error:
            raise UserError(f"Cannot read on in {self.name}: {cause(error)}.") from error
        if not decoded:
            raise UserError(f"Nothing in {self.name} could be decoded. It may be cut short, damaged or scrambled.")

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
