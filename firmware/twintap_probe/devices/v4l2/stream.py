"""Streaming through memory-mapped buffers."""

import io
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twintap_probe.capture import Plane
from twintap_probe.devices import kernel
from twintap_probe.devices.frames import BUFFERS, Loans, Planes
from twintap_probe.devices.status import library
from twintap_probe.devices.v4l2 import api
from twintap_probe.devices.v4l2.port import CAPTURE

_MAPPED = {"type": CAPTURE, "memory": api.MEMORY_MMAP}


class Frame(NamedTuple):
    sequence: int
    stamp: float
    planes: Planes | None  # None if it is damaged.


class Stream:
    def __init__(self, node: kernel.Node, form: api.Format) -> None:
        self._node = node
        self._form = form
        self._loans: Loans[int] = Loans()
        self._memory: list[object] = []

    def start(self) -> None:
        for index in range(self._node.call(api.REQBUFS, count=BUFFERS, **_MAPPED).count):
            buffer = self._node.call(api.QUERYBUF, index=index, **_MAPPED)
            self._memory.append(self._node.map(buffer.offset & 0xFFFFFFFF, buffer.length))
            self._node.call(api.QBUF, index=index, **_MAPPED)
        self._node.call(api.STREAMON, value=CAPTURE)

    def read(self, timeout_s: float) -> Frame | None:
        while self._loans.returned:
            self._node.call(api.QBUF, index=self._loans.returned.popleft(), **_MAPPED)
        self._node.wait(timeout_s)
        try:
            buffer = self._node.call(api.DQBUF, **_MAPPED)
        except BlockingIOError:
            return None
        data = self._loans.lend(buffer.index, self._memory[buffer.index])[: buffer.bytesused]
        unpack = _decoded if self._form.pixelformat == api.PIX_FMT_MJPEG else _viewed
        planes = None if buffer.flags & api.BUF_FLAG_ERROR else unpack(data, self._form)
        return Frame(buffer.sequence, buffer.timestamp.seconds + buffer.timestamp.fraction / 1e6, planes)

    def close(self) -> None:
        """Until the buffers are freed, the driver refuses new timings. One that is on loan outlives that."""
        self._memory.clear()
        with suppress(OSError):  # The device may be gone.
            self._node.call(api.STREAMOFF, value=CAPTURE)
            self._node.call(api.REQBUFS, count=0, **_MAPPED)


def _viewed(data: Plane, form: api.Format) -> Planes | None:
    stride = form.bytesperline or 2 * form.width
    if len(data) < stride * form.height:
        return None
    rows = data[: stride * form.height].reshape(form.height, stride)[:, : form.width // 2 * 4]
    if form.pixelformat == api.PIX_FMT_UYVY:
        return Planes(rows[:, 1::2], rows[:, 0::4], rows[:, 2::4])
    return Planes(rows[:, 0::2], rows[:, 1::4], rows[:, 3::4])


def _decoded(data: Plane, form: api.Format) -> Planes | None:
    """A decoder would fill a cut frame with grey, which would pass for damage in the chain."""
    jpeg = data.tobytes().rstrip(b"\0")
    if not (jpeg.startswith(b"\xff\xd8") and jpeg.endswith(b"\xff\xd9")):
        return None
    try:
        image = library("PIL.JpegImagePlugin", "python3-pil").JpegImageFile(io.BytesIO(jpeg))
        image.draft("YCbCr", None)
        if image.size != (form.width, form.height) or image.mode != "YCbCr":
            return None
        image.load()
    except (OSError, SyntaxError, ValueError):
        return None
    return Planes(*np.moveaxis(np.asarray(image), 2, 0))
