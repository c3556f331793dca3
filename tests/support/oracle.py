"""The FFmpeg command, which makes test media and gives the truth. No line of twintap takes part."""

import math
import re
import shutil
import statistics
import subprocess

import pytest


def ffmpeg(*args, stdin=b""):
    """Run it, overwriting any output file. Returns its standard output."""
    if shutil.which("ffmpeg") is None:
        pytest.fail("The tests need the ffmpeg command. `make test` provides one.", pytrace=False)
    command = ["ffmpeg", "-nostdin", "-y", "-loglevel", "error", *map(str, args)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def ffmpeg_luma_mse(tx, rx, tx_filter="null", rx_filter="null"):
    """Each frame's luma MSE by the psnr filter. Frames pair by their order after the filters, not by their times."""
    in_order = "settb=1/25,setpts=N"
    graph = (
        f"[0:v]{tx_filter},{in_order}[tx];[1:v]{rx_filter},{in_order}[rx];"
        "[rx][tx]psnr=shortest=1,metadata=print:key=lavfi.psnr.mse.y:file=-"
    )
    log = ffmpeg("-i", tx, "-i", rx, "-lavfi", graph, "-an", "-f", "null", "-").decode()
    return [float(value) for value in re.findall(r"mse\.y=(\S+)", log)]


def ffmpeg_psnr_db(tx, rx, tx_filter="null", rx_filter="null"):
    """The luma PSNR of the whole clip."""
    return pooled_psnr_db(ffmpeg_luma_mse(tx, rx, tx_filter, rx_filter))


def pooled_psnr_db(mses, peak=255):
    return min(100.0, 10 * math.log10(peak**2 / max(statistics.fmean(mses), 1e-12)))
