"""Real encoders' streams, and ways to read and to cut them."""

import re
import subprocess
from functools import cache
from itertools import pairwise

from support import BIKES, ffmpeg
from twintap.mpeg2.analyser import Analyser
from twintap.mpeg2.order import Order
from twintap.mpeg2.parser import Parser
from twintap.mpeg2.results import Summary

COLUMNS, ROWS = 20, 12
MACROBLOCKS = COLUMNS * ROWS
FRAMES = 61
_SOURCE = ("-ss", 1.5, "-i", BIKES, "-frames:v", FRAMES, "-vf", f"scale={16 * COLUMNS}:{16 * ROWS}")


@cache
def by_ffmpeg(options="-g 12 -bf 2", container="mpeg2video"):
    coding = ("-c:v", "mpeg2video", "-b:v", "1M", "-sc_threshold", 10**9, "-threads", 1, *options.split())
    return ffmpeg(*_SOURCE, *coding, "-f", container, "-")


def by_mpeg2enc(options, folder):
    scan = "tff" if "-I 1" in options else "prog"
    source = ffmpeg(*_SOURCE[:-1], f"{_SOURCE[-1]},setfield={scan},setsar=1", "-f", "yuv4mpegpipe", "-")
    command = ["mpeg2enc", "-v", "0", "-f", "3", "-a", "2", "-b", "2000", "-M", "0", *options.split()]
    subprocess.run([*command, "-o", folder / "out.m2v"], input=source, check=True, timeout=300)
    return folder / "out.m2v"


def analysed(stream, losses=(), stamps=(), method="motion"):
    analyser = Analyser(method)
    return analyser.feed(stream, losses, stamps) + analyser.finish()


def summary(pictures):
    total = Summary()
    for picture in pictures:
        total.add(picture)
    return total


def frames(stream):
    parser = Parser()
    return [frame for run in Order().runs([*parser.feed(stream), *parser.finish()]) for frame in run.frames]


def starts(stream, code):
    return [match.start() for match in re.finditer(re.escape(bytes([0, 0, 1, code])), stream)]


def coded_frames(stream):
    """Each with the headers that lead it."""
    marks = list(re.finditer(b"\0\0\1[\0\xb3\xb8]", stream))
    edges = [0] + [mark.start() for before, mark in pairwise(marks) if before[0][3] == 0]
    return [stream[start:end] for start, end in zip(edges, [*edges[1:], None], strict=True)]


def display_order(stream):
    """For each frame in coded order, its place and its kind, from the temporal references of a whole stream."""
    places, origin = [], 0
    for index, frame in enumerate(coded_frames(stream)):
        header = int.from_bytes(frame[starts(frame, 0)[0] + 4 :][:2])
        origin = index if starts(frame, 0xB8) else origin
        places.append((origin + (header >> 6), "IPB"[(header >> 3 & 7) - 1]))
    return places
