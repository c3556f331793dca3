"""The commands in this process, so that the kernels are loaded once; and media as FFmpeg reads it."""

import contextlib
import io
import random

import numpy as np

from support.commands import strict_json
from support.oracle import ffmpeg
from twintap.cli import main

CUES = random.Random(1).randbytes(17 * 180)
DATA = random.Random(2).randbytes(563_000)  # Three seconds at 1.5 Mbps.


def run(*args):
    """The exit status, standard output and standard error."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            status = main(list(map(str, args)))
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), errors.getvalue()


def result(*args):
    status, out, errors = run(*args, "--json")
    assert status == 0, errors
    return strict_json(out)


def encode(*args):
    return result("bench", "encode", *args)


def decode(*args):
    return result("bench", "decode", *args)


def refusal(*args):
    status, out, errors = run("bench", *args)
    assert status and not out
    return errors


def sound_of(path, track=0, channels=2):
    data = ffmpeg("-i", path, "-map", f"0:a:{track}", "-f", "s16le", "-")
    return np.frombuffer(data, np.int16).reshape(-1, channels).astype(float)


def pictures_of(path, *options):
    return ffmpeg("-i", path, *options, "-fps_mode", "passthrough", "-f", "rawvideo", "-pix_fmt", "yuv420p", "-")


def snr_db(sent, received):
    return 10 * np.log10(np.sum(np.square(sent)) / max(np.sum(np.square(sent - received)), 1e-9))
