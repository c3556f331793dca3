"""Real VMAF, from the libvmaf in PyAV's FFmpeg."""

import gc
import json
import tempfile
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import av
import av.filter
import numpy as np

from twintap_probe.capture import Plane
from twintap_probe.errors import UserError

LEAST_SIDE = 64  # libvmaf crashes on pictures too small for its four scales.


def vmaf_by_frame(pairs: Iterable[tuple[Plane, Plane]]) -> list[dict[str, float]]:
    """The default model's `vmaf` and its features, for each pair of the reference's luma and the damaged luma."""
    if "libvmaf" not in av.filter.filters_available:
        raise UserError("This PyAV has no libvmaf. Install its wheel from PyPI: `pip install --only-binary av -U av`.")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "vmaf.json")
        count = _filter(pairs, log)
        gc.collect()  # The log is written when the graph is freed.
        return [frame["metrics"] for frame in json.loads(log.read_text())["frames"]] if count else []


def _filter(pairs: Iterable[tuple[Plane, Plane]], log: Path) -> int:
    graph, inputs, count = av.filter.Graph(), [], 0
    for count, (reference, damaged) in enumerate(pairs, 1):
        if not inputs:
            inputs = _connect(graph, reference.shape, log)
        for buffer, luma in zip(inputs, (damaged, reference), strict=True):
            buffer.push(_frame(luma, count))
        _drain(graph)
    for buffer in inputs:
        buffer.push(None)
    if inputs:
        _drain(graph)
    return count


def _connect(graph: av.filter.Graph, shape: tuple[int, ...], log: Path) -> list["av.filter.context.FilterContext"]:
    if min(shape) < LEAST_SIDE:
        raise UserError(f"VMAF needs a picture of {LEAST_SIDE}x{LEAST_SIDE} or more, not {shape[1]}x{shape[0]}.")
    height, width = (side - side % 2 for side in shape)
    inputs = [graph.add_buffer(width=width, height=height, format="yuv420p", time_base=Fraction(1, 25)) for _ in "dr"]
    vmaf = graph.add("libvmaf", log_fmt="json", log_path=str(log))
    for index, buffer in enumerate(inputs):
        buffer.link_to(vmaf, 0, index)
    vmaf.link_to(graph.add("buffersink"))
    graph.configure()
    return inputs


def _frame(luma: Plane, number: int) -> av.VideoFrame:
    height, width = (side - side % 2 for side in luma.shape)
    planes = np.full((height * 3 // 2, width), 128, np.uint8)  # The model reads luma alone.
    planes[:height] = luma[:height, :width]
    frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
    frame.pts, frame.time_base = number, Fraction(1, 25)
    return frame


def _drain(graph: av.filter.Graph) -> None:
    try:
        while True:
            graph.pull()
    except (BlockingIOError, EOFError):
        pass
