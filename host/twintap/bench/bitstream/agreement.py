"""The parser against FFmpeg's decoder: picture types, quantisers and motion vectors, macroblock by macroblock."""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.codes import BACKWARD, FORWARD
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, WHOLE, Frame, Table
from twintap.mpeg2.order import Order
from twintap.mpeg2.parser import Parser
from twintap.stream.files import analyse_file

_EXPORTS = {"flags2": "+export_mvs", "export_side_data": "venc_params", "ec": "0", "threads": "1"}
_COUNTS = ("ffmpeg_pictures", "quantisers", "vectors", "dual_prime_macroblocks", "field_coded_frames")
FAULTS = ("wrong_kinds", "wrong_quantisers", "wrong_vectors")


def agreement(file: str) -> dict[str, Any]:
    """Over all of the file's MPEG-2 video. The pictures and the damage are those of `twintap stream`."""
    result = analyse_file(file).as_json()
    if result["pictures"] is None:
        return {"file": file, "agrees": None, "reason": result["reason"]}
    counts: Counter[str] = Counter()
    with av.open(f"file:{file}") as container:
        videos = [stream for stream in container.streams.video if stream.name == "mpeg2video"]
        pairs = {stream.index: _Pair(stream, counts) for stream in videos}
        for packet in container.demux(videos) if videos else ():
            pairs[packet.stream.index].add(packet)
    ours = {name: result[name] for name in ("pictures", "damaged_macroblocks")}
    faults = result["damaged_macroblocks"] + sum(counts[name] for name in FAULTS)
    agrees = result["pictures"] == counts["ffmpeg_pictures"] and not faults
    return {"file": file, "agrees": agrees, "reason": None, **ours, **{name: counts[name] for name in _COUNTS + FAULTS}}


class _Pair:
    """Both are given the same packets, and their frames are compared in display order."""

    def __init__(self, stream: Any, counts: Counter[str]) -> None:
        stream.codec_context.options = dict(_EXPORTS)
        self._counts, self._parser, self._order = counts, Parser(), Order()
        self._ours: deque[Frame] = deque()
        self._theirs: deque[av.VideoFrame] = deque()

    def add(self, packet: Any) -> None:
        """The last is empty."""
        for run in self._order.runs(self._parser.feed(bytes(packet)) if packet.size else self._parser.finish()):
            self._ours += [frame for frame in run.frames if frame.table is not None]
        with suppress(av.InvalidDataError):
            decoded = packet.decode()
            self._theirs += decoded
            self._counts["ffmpeg_pictures"] += len(decoded)
        while self._ours and self._theirs:
            for name, count in _compared(self._ours.popleft(), self._theirs.popleft()):
                self._counts[name] += int(count)


def _compared(ours: Frame, theirs: Any) -> Iterator[tuple[str, Any]]:
    """FFmpeg exports nothing of a stream's last frame, and a frame that the capture cuts is compared up to the cut."""
    table = ours.table
    assert table is not None
    is_read = table["is_trusted"]
    yield "wrong_kinds", ours.kind != av.video.frame.PictureType(theirs.pict_type).name
    yield "field_coded_frames", ours.first_parity is not None
    yield "dual_prime_macroblocks", (is_read & (table["prediction"] == DUAL_PRIME)).sum()
    if (parameters := theirs.side_data.get("VIDEO_ENC_PARAMS")) is None:
        return
    quantisers = _quantisers(parameters, table.shape)
    yield "quantisers", is_read.sum()
    yield "wrong_quantisers", (is_read & (quantisers != table["quantiser"])).sum()
    exported = theirs.side_data.get("MOTION_VECTORS")
    vectors, is_used, is_halved = _vectors(None if exported is None else exported.to_ndarray(), table.shape)
    should_be_used = table["flags"][..., None] & (FORWARD, BACKWARD) != 0
    differs = (vectors != _as_exported(ours, table, is_halved)).any(axis=(-2, -1))
    yield "vectors", (should_be_used & is_read[..., None]).sum()
    yield "wrong_vectors", (is_read[..., None] & ((is_used != should_be_used) | (is_used & differs))).sum()


def _quantisers(parameters: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    quantisers = np.zeros(shape, int)
    for block in map(parameters.block_params, range(parameters.nb_blocks)):
        with suppress(IndexError):
            quantisers[block.src_y // 16, block.src_x // 16] = parameters.qp + block.delta_qp
    return quantisers


def _vectors(exported: Any, shape: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[np.bool_], NDArray[np.bool_]]:
    """In the layout of a table; which directions are used; and which macroblocks are exported as two halves."""
    vectors, is_used, is_halved = np.zeros((*shape, 2, 2, 2), int), np.zeros((*shape, 2), bool), np.zeros(shape, bool)
    if exported is not None:
        exported = exported[(exported["dst_y"] // 16 < shape[0]) & (exported["dst_x"] // 16 < shape[1])]
        row, column, direction = exported["dst_y"] // 16, exported["dst_x"] // 16, (exported["source"] > 0) * 1
        part = (exported["dst_y"] % 16 > 8) * 1
        vectors[row, column, direction, part] = np.transpose([exported["motion_x"], exported["motion_y"]])
        is_used[row, column, direction], is_halved[row, column] = True, exported["h"] == 8
    return vectors, is_used, is_halved


def _as_exported(frame: Frame, table: Table, is_halved: NDArray[np.bool_]) -> NDArray[Any]:
    """FFmpeg keeps a field vector in field lines, and doubles it if it exports the macroblock as two halves."""
    vectors, prediction = table["vectors"].astype(int), table["prediction"]
    is_whole = prediction == WHOLE  # One that is skipped keeps the halves of the one before.
    vectors[is_whole, :, 1] = vectors[is_whole, :, 0]
    if frame.first_parity is None:
        vectors[(prediction == FIELDS) | (prediction == DUAL_PRIME), :, :, 1] //= 2
    vectors[is_halved, :, :, 1] *= 2
    vectors[~is_halved, :, 1] = 0
    return vectors
