"""What `twintap stream` costs: its time against FFmpeg's decoder, and its memory as a stream grows."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from shutil import copyfileobj
from statistics import median

import av

from twintap.bench.memory import peak_memory_mb
from twintap.stream.files import STANDARD_INPUT, analyse_file
from twintap_probe.errors import UserError

_ROUNDS = 7


def stream_cost(file: Path) -> dict[str, float]:
    """In CPU time. The two take turns, so that a busy machine slows both alike."""
    result = analyse_file(file).as_json()  # This also loads the kernels.
    if not (pictures := result["pictures"]):
        raise UserError(f"There is nothing to time in {file}: {result['reason']}.")
    ours, theirs = map(median, zip(*((_analysing_s(file), _decoding_s(file)) for _ in range(_ROUNDS)), strict=True))
    return {
        "pictures": pictures,
        "twintap_ms": 1000 * ours / pictures,
        "ffmpeg_ms": 1000 * theirs / pictures,
        "ratio": ours / theirs,
        "memory_mb": _memory_mb(file, 1),
        "memory_ten_times_mb": _memory_mb(file, 10),
    }


def _analysing_s(file: Path) -> float:
    start = time.process_time()
    analyse_file(file).as_json()
    return time.process_time() - start


def _decoding_s(file: Path) -> float:
    """Demultiplexing and decoding of the MPEG-2 video on one thread, once the file has been opened and probed."""
    with av.open(f"file:{file}") as container:
        videos = [stream for stream in container.streams.video if stream.name == "mpeg2video"]
        for stream in videos:
            stream.thread_count = 1
        start = time.process_time()
        for packet in container.demux(videos):
            with suppress(av.InvalidDataError):
                packet.decode()
        return time.process_time() - start


def _memory_mb(file: Path, times: int) -> float:
    """The peak of a process that is given the file so many times over."""
    with subprocess.Popen([sys.executable, "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin is not None
        for _ in range(times):
            with file.open("rb") as stream:
                copyfileobj(stream, child.stdin)
        return float(child.communicate()[0])


if __name__ == "__main__":
    analyse_file(STANDARD_INPUT)
    print(peak_memory_mb())
