"""What a probe costs: its time for a frame against FFmpeg's `psnr` filter, and its whole load when live."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import av
import numpy as np

from twintap.bench.frames import video_frame
from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.codec import Codec
from twintap.bench.stored import StoredProgramme
from twintap.measure.results import Stream
from twintap.monitor.service import open_monitor
from twintap_probe.capture import Picture, Sound
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, UdpAddress
from twintap_probe.media.convert import planes
from twintap_probe.picture.extractor import PictureExtractor
from twintap_probe.probe import Probe
from twintap_probe.run import LiveRun
from twintap_probe.sound.resample import REACH, resample

_WIDTH, _HEIGHT = 1920, 1080
_ROUNDS = 15


def frame_cost() -> dict[str, float]:
    """CPU time for one decoded 1080p frame. The two take turns, so that a busy machine slows both alike."""
    programme = Programme(1.0, width=_WIDTH, height=_HEIGHT, has_sound=False)
    sent = [video_frame(picture) for picture in programme if isinstance(picture, Picture)]
    seen = [
        video_frame(picture) for picture in Codec(rate=15e6)(play_out(programme, 1.0)) if isinstance(picture, Picture)
    ]
    pictures = [planes(frame) for frame in seen]
    extractor, numbers = PictureExtractor(), iter(range(10**9))

    def probe() -> None:
        for luma, chroma in pictures:
            number = next(numbers)
            extractor.capture(Picture(number, float(number / programme.rate), programme.rate, luma, chroma))
        extractor.take()

    # The filter runs through Python here. What that costs is measured on tiny frames and taken off its time.
    tiny = [[av.VideoFrame(16, 16, "yuv420p") for _ in seen] for _ in "ab"]
    jobs = (probe, _psnr_filter(sent, seen), _psnr_filter(*tiny))
    rounds = [[_cpu_s(job) for job in jobs] for _ in range(_ROUNDS)]
    ours, theirs, overhead = (median(times) / len(seen) * 1000 for times in zip(*rounds, strict=True))
    return {"probe_ms": ours, "ffmpeg_psnr_ms": theirs - overhead, "ratio": ours / (theirs - overhead)}


def probe_load(seconds: float) -> dict[str, float]:
    """An Rx probe in a process of its own, at 1080p30, live over UDP, with its sound resampled on feedback."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _store_programmes(folder, seconds)
        steered: list[float] = []
        with open_monitor([UdpAddress(Endpoint("127.0.0.1", 0))], [("tx", "rx")], folder / "db") as monitor:
            monitor.on_findings = lambda path, findings: steered.extend(
                reading.duration_s for reading in findings.readings if reading.stream is Stream.AUDIO
            )
            address, source = monitor.links[0].address, StoredProgramme(folder / "tx")
            with monitor.running(), closing(open_link(address)) as link:
                tx = threading.Thread(target=LiveRun(Probe("tx", source), link, False).run, args=(source,))
                tx.start()
                command = [sys.executable, "-m", "twintap.bench.stored", "rx", str(folder / "rx"), str(address)]
                figures = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
                tx.join()
    return figures | {"steered_share": sum(steered) / seconds}


def _store_programmes(folder: Path, seconds: float) -> None:
    captures = list(Programme(0.2, width=_WIDTH, height=_HEIGHT, has_sound=False))
    frames: Any = np.stack([video_frame(picture).to_ndarray() for picture in captures if isinstance(picture, Picture)])
    samples = np.concatenate(
        [sound.samples for sound in Programme(seconds, has_picture=False) if isinstance(sound, Sound)]
    )
    rate, block = 1 - 100e-6, 48000
    starts = [REACH + first * rate for first in range(0, len(samples) - 2 * block, block)]
    drifting = [resample(samples[int(at) - REACH :][: block + 4 * REACH], at % 1 + REACH, rate, block) for at in starts]
    StoredProgramme.save(folder / "tx", frames, samples)
    StoredProgramme.save(folder / "rx", frames, np.rint(np.concatenate(drifting)).astype(np.int16))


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
