"""Device nodes and their ioctls. Every call to a driver passes through here."""

import ctypes
import fcntl
import mmap
import os
import select
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

_Argument = TypeVar("_Argument", bound=ctypes.Structure)
WRITES, READS, BOTH = 1, 2, 3


def words(names: str, reserved: int = 0) -> tuple[tuple[str, Any], ...]:
    """Fields of 32 bits for a structure, and after them so many that the probe has no use for."""
    fields = tuple((name, ctypes.c_uint32) for name in names.split())
    return (*fields, ("_reserved", ctypes.c_uint32 * reserved)) if reserved else fields


class Time(ctypes.Structure):
    """A timeval or a timespec. A 32-bit kernel tells this form from the 64-bit one by the ioctl's size."""

    _fields_ = (("seconds", ctypes.c_long), ("fraction", ctypes.c_long))


class Ioctl(NamedTuple, Generic[_Argument]):
    direction: int
    family: str
    ordinal: int
    argument: type[_Argument]

    @property
    def number(self) -> int:
        return self.direction << 30 | ctypes.sizeof(self.argument) << 16 | ord(self.family) << 8 | self.ordinal


class Node:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def call(self, ioctl: Ioctl[_Argument], argument: _Argument | None = None, /, **fields: object) -> _Argument:
        """Give the argument whole, or by its fields. It comes back as the driver left it."""
        argument = ioctl.argument(**fields) if argument is None else argument
        fcntl.ioctl(self._descriptor, ioctl.number, argument)
        return argument

    def read(self, size: int) -> bytes:
        return os.read(self._descriptor, size)

    def map(self, offset: int, length: int) -> mmap.mmap:
        return mmap.mmap(self._descriptor, length, prot=mmap.PROT_READ, offset=offset)

    def wait(self, timeout_s: float) -> None:
        """Until there is data or an error."""
        poll = select.poll()
        poll.register(self._descriptor, select.POLLIN)
        poll.poll(timeout_s * 1000)

    def claim(self) -> None:
        """Keeps a second probe, or the doctor, from setting up a device that is in use."""
        fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def close(self) -> None:
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)  # A buffer that is still mapped would keep the claim.
        os.close(self._descriptor)


def open_node(path: str) -> Node:
    return Node(os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY))


def find_nodes(pattern: str) -> list[str]:
    """Under /dev, with video2 before video10."""
    return sorted(map(str, Path("/dev").glob(pattern)), key=lambda path: (len(path), path))


def path_of(major: int, minor: int) -> str:
    return f"/dev/{Path(f'/sys/dev/char/{major}:{minor}').resolve().name}"
