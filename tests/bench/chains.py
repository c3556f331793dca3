"""Chains as arrays and as files, for FFmpeg to check."""

import numpy as np

from support.oracle import ffmpeg
from twintap.bench.chain import Chain
from twintap.bench.truth import Truth


def pictures(stages, seconds=1.0, file=None, at="rx"):
    return list(Chain.parse([stages]).feed(file and str(file), seconds, at).pictures)


def sounds(stages, seconds=1.0, file=None, at="rx"):
    return list(Chain.parse([stages]).feed(file and str(file), seconds, at).sounds)


def lumas(shown):
    return np.stack([picture.luma for picture in shown])


def samples(heard):
    return np.concatenate([sound.samples for sound in heard])


def truth_of(stages, seconds=1.0, file=None, masks=()):
    chain, truth, file = Chain.parse([stages]), Truth(masks), file and str(file)
    for feed in (truth.watch_tx(chain.feed(file, seconds)), truth.watch_rx(chain.feed(file, seconds, "rx"))):
        for _ in feed:
            pass
    return truth


def filtered_lumas(frames, graph, rate=25, size=None):
    """`size` is that of the result, if it differs."""
    height, width = frames.shape[1:]
    raw = ("-f", "rawvideo", "-pix_fmt", "gray")
    source = (*raw, "-s", f"{width}x{height}", "-r", rate, "-i", "-")
    data = ffmpeg(*source, "-vf", graph, "-fps_mode", "passthrough", *raw, "-", stdin=frames.tobytes())
    width, height = size or (width, height)
    return np.frombuffer(data, np.uint8).reshape(-1, height, width)


def saved(frames, path):
    height, width = frames.shape[1:]
    source = ("-f", "rawvideo", "-pix_fmt", "gray", "-s", f"{width}x{height}", "-i", "-")
    ffmpeg(*source, "-c:v", "rawvideo", path, stdin=frames.tobytes())
    return path


def filtered_samples(values, graph):
    raw = ("-f", "s16le", "-ar", 48000, "-ac", 2)
    data = ffmpeg(*raw, "-i", "-", "-af", graph, *raw, "-", stdin=values.tobytes())
    return np.frombuffer(data, np.int16).reshape(-1, 2)


def rms(first, second):
    return float(np.sqrt(np.mean((np.asarray(first, float) - second) ** 2)))
