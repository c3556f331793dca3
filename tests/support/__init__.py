"""What tests share: the FFmpeg command as an oracle, twintap's commands as a user runs them, and real footage."""

from support.commands import PROBE, TWINTAP, refusal, run, strict_json, twintap, twintap_json, twintap_probe
from support.footage import BIKES, BUNNY, CARPHONE, CARPHONE_DISTORTED
from support.oracle import ffmpeg, ffmpeg_luma_mse, ffmpeg_psnr_db, pooled_psnr_db

__all__ = [
    "BIKES",
    "BUNNY",
    "CARPHONE",
    "CARPHONE_DISTORTED",
    "PROBE",
    "TWINTAP",
    "ffmpeg",
    "ffmpeg_luma_mse",
    "ffmpeg_psnr_db",
    "pooled_psnr_db",
    "refusal",
    "run",
    "strict_json",
    "twintap",
    "twintap_json",
    "twintap_probe",
]
