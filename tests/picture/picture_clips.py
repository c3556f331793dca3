"""Pairs of lossless clips that FFmpeg makes from real footage, and twintap's result on them."""

from support import ffmpeg, ffmpeg_luma_mse, pooled_psnr_db
from twintap.measure.results import Stream
from twintap.measure.settings import Settings
from twintap.offline.score import compare
from twintap_probe.media import MediaSource

CODED = ("-c:v", "mpeg2video", "-q:v", 6, "-g", 15, "-bf", 2, "-threads", 1)
LOSSLESS = ("-c:v", "ffvhuff")


def filtered(source, target, graph="null", *options):
    ffmpeg("-i", source, "-an", "-filter_complex", graph, *(options or LOSSLESS), target)
    return target


def pattern(target, graph="null", seconds=6, size="320x180", rate=25):
    ffmpeg("-f", "lavfi", "-i", f"testsrc2=s={size}:r={rate}:d={seconds}", "-vf", graph, *LOSSLESS, target)
    return target


class Result:
    def __init__(self, tx, rx, **settings):
        report = compare(MediaSource(str(tx)), MediaSource(str(rx)), settings=Settings(**settings))
        summary = report.summary()
        self.video, self.events = summary["video"], summary["events"]
        self.frames = list(report.rows(Stream.VIDEO))
        self.scored = [frame for frame in self.frames if frame["psnr_db"] is not None]
        self.kinds = [event["kind"] for event in self.events]

    def true_db(self, tx, rx, tx_filter="null", rx_filter="null"):
        """Over the frames that were scored, for clips with no delay."""
        errors = ffmpeg_luma_mse(tx, rx, tx_filter, rx_filter)
        return pooled_psnr_db([errors[frame["rx"]] for frame in self.scored])

    @property
    def crop(self):
        """The scored region, as a filter."""
        size, left, top = self.video["region"].split("+")
        return f"extractplanes=y,crop={size.replace('x', ':')}:{left}:{top}"
