"""Real VMAF, from the libvmaf in PyAV's FFmpeg."""

import gc
import json
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import Any

import av
import av.filter
import numpy as np

from twintap_probe.capture import Plane
from twintap_probe.errors import UserError

LEAST_SIDE = 64  # libvmaf crashes on pictures too small for its four scales.

Pair = tuple[Plane, Plane]


def vmaf_by_frame(pairs: Iterable[Pair], every: int = 1) -> list[dict[str, float]]:
    """The default model's `vmaf` and its features, for each pair of the reference's luma and the damaged luma.

    With `every`, only one pair in so many is scored, though motion is still measured on them all.
    """
    if "libvmaf" not in av.filter.filters_available:
        raise UserError("This PyAV has no libvmaf. Install its wheel from PyPI: `pip install --only-binary av -U av`.")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "vmaf.json")
        count = _filter(pairs, log, every)
        gc.collect()  # The log is written when the graph is freed.
        return [frame["metrics"] for frame in json.loads(log.read_text())["frames"]] if count else []


def vmaf_scores(pairs: Iterable[Pair], batch: int = 1000) -> Iterator[float]:
    """The same scores in flat memory. A frame's motion rests on both its neighbours, so batches overlap by two."""
    pairs, latest = iter(pairs), deque[Pair](maxlen=2)

    def remembered(pair: Pair) -> Pair:
        latest.append(pair)
        return pair

    while True:
        overlap = list(latest)
        scores = [it["vmaf"] for it in vmaf_by_frame(chain(overlap, map(remembered, islice(pairs, batch))))]
        is_last = len(scores) < len(overlap) + batch
        yield from scores[1 if overlap else 0 : None if is_last else -1]
        if is_last:
            return


class PairFilter:
    """One of FFmpeg's filters that compare two pictures. A frame may come out only when the next pair has gone in."""

    def __init__(self, name: str, **options: str) -> None:
        self.count = 0
        self._name, self._options = name, options
        self._graph = av.filter.Graph()
        self._inputs: list[av.filter.context.FilterContext] = []

    def push(self, reference: Plane, damaged: Plane) -> list[av.VideoFrame]:
        self.count += 1
        frames = [_frame(luma, self.count) for luma in (damaged, reference)]
        if not self._inputs:
            self._connect(frames[0])
        for buffer, frame in zip(self._inputs, frames, strict=True):
            buffer.push(frame)
        return self._drain()

    def finish(self) -> list[av.VideoFrame]:
        for buffer in self._inputs:
            buffer.push(None)
        return self._drain() if self._inputs else []

    def _connect(self, first: av.VideoFrame) -> None:
        graph, shape = self._graph, (first.width, first.height, first.format)
        self._inputs = [graph.add_buffer(None, *shape, time_base=first.time_base) for _ in "dr"]
        comparison = graph.add(self._name, None, **self._options)
        for index, buffer in enumerate(self._inputs):
            buffer.link_to(comparison, 0, index)
        comparison.link_to(graph.add("buffersink"))
        graph.configure()

    def _drain(self) -> list[av.VideoFrame]:
        frames: list[Any] = []
        with suppress(BlockingIOError, EOFError):
            while True:
                frames.append(self._graph.pull())
        return frames


def _filter(pairs: Iterable[Pair], log: Path, every: int) -> int:
    vmaf = PairFilter("libvmaf", log_fmt="json", log_path=str(log), n_subsample=str(every))
    for reference, damaged in pairs:
        height, width = reference.shape
        if min(width, height) < LEAST_SIDE:
            raise UserError(f"VMAF needs a picture of {LEAST_SIDE}x{LEAST_SIDE} or more, not {width}x{height}.")
        vmaf.push(reference, damaged)
    vmaf.finish()
    return vmaf.count


def _frame(luma: Plane, number: int) -> av.VideoFrame:
    height, width = (side - side % 2 for side in luma.shape)
    planes = np.full((height * 3 // 2, width), 128, np.uint8)  # The model reads luma alone.
    planes[:height] = luma[:height, :width]
    frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
    frame.pts, frame.time_base = number, Fraction(1, 25)
    return frame
