"""The test programme as a file that players and playout servers take."""

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from twintap.bench.frames import audio_frame, video_frame
from twintap.calibration.programme import CalibrationProgramme
from twintap.files import replacing
from twintap_probe.capture import Picture
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError, cause

_H264 = ("libx264", {"crf": "18", "preset": "veryfast"})
_MPEG2 = ("mpeg2video", {"qmin": "3", "qmax": "3"})
_CODECS = {".mp4": (_H264, "aac"), ".mov": (_H264, "pcm_s16le"), ".mkv": (_H264, "flac"), ".ts": (_MPEG2, "mp2")}


def write_programme(programme: CalibrationProgramme, path: Path, on_progress: Callable[[float], None]) -> None:
    """Whole or not at all. The name's ending chooses the format."""
    if (suffix := path.suffix.lower()) not in _CODECS:
        raise UserError(f"Cannot write {path}: end its name with one of {', '.join(_CODECS)}.")
    with replacing(path) as draft:
        try:
            with av.open(f"file:{draft}", "w") as container:
                _encode(programme, container, suffix, on_progress)
        except (OSError, av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
            raise UserError(f"Cannot write {path}: {cause(error)}. Try another format, size or rate.") from error


def _encode(programme: CalibrationProgramme, container: Any, suffix: str, on_progress: Callable[[float], None]) -> None:
    (video_codec, options), audio_codec = _CODECS[suffix]
    video = container.add_stream(video_codec, programme.rate, options, width=programme.width, height=programme.height)
    audio = container.add_stream(audio_codec, SAMPLE_RATE, layout="stereo", bit_rate=256_000)
    for capture in programme:
        frame: av.VideoFrame | av.AudioFrame
        if isinstance(capture, Picture):
            stream, frame = video, video_frame(capture)
            frame.pts, frame.time_base = capture.number, 1 / capture.rate
        else:
            stream, frame = audio, audio_frame(capture)
            frame.pts, frame.time_base = capture.position, Fraction(1, SAMPLE_RATE)
        container.mux(stream.encode(frame))
        on_progress(capture.time)
    for stream in (video, audio):
        container.mux(stream.encode(None))
