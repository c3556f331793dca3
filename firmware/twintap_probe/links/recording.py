"""A `.tap` recording: a header, then packets framed as on a serial line."""

from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Self

from twintap_probe.core.framing import Deframer, frame
from twintap_probe.errors import UserError, cause

MAGIC = b"twintap\n"
VERSION = 1
_HEADER = MAGIC + bytes([VERSION])


class RecordingWriter:
    """Writes each packet through at once, so that a power cut loses only the last."""

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        if not overwrite and path.is_file() and path.stat().st_size:
            raise UserError(f"{path} already exists. Choose another name, or pass --overwrite.")
        self._path = path
        try:
            self._file = path.open("wb", buffering=0)
            self._file.write(_HEADER)
        except OSError as error:
            raise UserError(f"Cannot write {path}: {cause(error)}.") from error

    def write(self, packet: bytes) -> None:
        try:
            self._file.write(frame(packet))
        except OSError as error:
            raise UserError(f"Cannot write {self._path}: {cause(error)}. It can be read up to here.") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._file.close()


class RecordingReader:
    """Gives every whole packet, passing over damage and stopping at a cut."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.bytes_read = 0
        self._deframer = Deframer()
        try:
            self._file = path.open("rb")
            self.size = path.stat().st_size
            header = self._file.read(len(_HEADER))
        except OSError as error:
            raise UserError(f"Cannot open {path}: {cause(error)}.") from error
        if header != _HEADER:
            self._file.close()
            raise UserError(f"{path} {_fault(header)}")

    @property
    def damaged(self) -> int:
        return self._deframer.damaged

    @property
    def is_cut_off(self) -> bool:
        return bool(self._deframer.unfinished)

    def __iter__(self) -> Iterator[bytes]:
        with self._file:
            while data := self._file.read(1 << 16):
                self.bytes_read += len(data)
                yield from self._deframer.feed(data)


def _fault(header: bytes) -> str:
    if not header:
        return "is empty."
    if _HEADER.startswith(header):
        return "is cut off before its first packet."
    if header.startswith(MAGIC):
        return f"is a recording of version {header[-1]}, and this release reads version {VERSION}. Upgrade twintap."
    return "is not a twintap recording. To score two media files, use `twintap compare`."
