"""What a probe costs: its time for a frame, against FFmpeg's `psnr` filter."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import av

from twintap.bench.frames import video_frame
from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.codec import Codec
from twintap.bench.stored import HEIGHT, WIDTH
from twintap.bench.tape import MASK
from twintap.measure.picture.calibration.placement import Axis, Placement
from twintap_probe.capture import Picture
from twintap_probe.core.messages.picture import View
from twintap_probe.media.convert import planes
from twintap_probe.picture.extractor import PictureExtractor

_ROUNDS = 21
_FRAMES_A_PACKET = 9


def frame_cost(corrected: bool = False) -> dict[str, float]:
    """CPU time for one decoded 1080p frame. The two take turns, so that a busy machine slows both alike."""
    programme = Programme(1.0, width=WIDTH, height=HEIGHT, has_sound=False)
    sent = [video_frame(picture) for picture in programme if isinstance(picture, Picture)]
    seen = [
        video_frame(picture) for picture in Codec(rate=15e6)(play_out(programme, 1.0)) if isinstance(picture, Picture)
    ]
    pictures = [planes(frame) for frame in seen]
    extractor, numbers = PictureExtractor(), iter(range(10**9))

    if corrected:
        extractor.capture(Picture(next(numbers), 0.0, programme.rate, *pictures[0]))
        extractor.obey(_every_correction())

    def probe() -> None:
        for luma, chroma in pictures:
            number = next(numbers)
            extractor.capture(Picture(number, float(number / programme.rate), programme.rate, luma, chroma))
            if number % _FRAMES_A_PACKET == 0:
                extractor.take()

    # The filter runs through Python here. What that costs is measured on tiny frames and taken off its time.
    tiny = [[av.VideoFrame(16, 16, "yuv420p") for _ in seen] for _ in "ab"]
    jobs = (probe, _psnr_filter(sent, seen), _psnr_filter(*tiny))
    rounds = [[_cpu_s(job) for job in jobs] for _ in range(_ROUNDS)]
    ours, theirs, overhead = (median(times) / len(seen) * 1000 for times in zip(*rounds, strict=True))
    return {"probe_ms": ours, "ffmpeg_psnr_ms": theirs - overhead, "ratio": ours / (theirs - overhead)}


def _every_correction() -> View:
    across, down = Axis(WIDTH, WIDTH, shift=3.4, scale=0.98), Axis(HEIGHT, HEIGHT, shift=-1.3, scale=0.98)
    placement = Placement(across, down, gain=0.9, offset=8.0, fields_swapped=True)
    return placement.view(placement.area([MASK]))


def _psnr_filter(sent: list[av.VideoFrame], seen: list[av.VideoFrame]) -> Callable[[], None]:
    graph: Any = av.filter.Graph()
    size = {"width": seen[0].width, "height": seen[0].height, "format": "yuv420p", "time_base": 1 / Programme.rate}
    inputs, psnr, sink = [graph.add_buffer(**size) for _ in "ab"], graph.add("psnr"), graph.add("buffersink")
    for index, source in enumerate(inputs):
        source.link_to(psnr, 0, index)
    psnr.link_to(sink)
    graph.configure()
    stamps = iter(range(10**9))

    def run() -> None:
        for pair in zip(seen, sent, strict=False):
            stamp = next(stamps)
            for source, frame in zip(inputs, pair, strict=True):
                frame.pts = stamp
                source.push(frame)
            if stamp:
                sink.pull()

    return run


def _cpu_s(job: Callable[[], None]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start
