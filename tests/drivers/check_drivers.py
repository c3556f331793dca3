"""The built package on real kernel drivers, under QEMU. `make test-drivers` runs this; `make test` does not."""

import math
import shutil
import statistics
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from guest import Guest, unpacked_kernel

from support import BIKES, ffmpeg, ffmpeg_psnr_db
from support.live import Rig, wait_for
from twintap_probe import __version__

BUILD = Path(__file__).parents[2] / "build"
# vivid's inputs 0, 1 and 2 are HDMI, S-Video and a webcam. Its output, /dev/video1, can be looped to input 1.
# Without an HDMI output too, clearing the EDID crashes it.
VIVID = "vivid n_devs=1 node_types=0x101 num_inputs=3 input_types=0xB num_outputs=2 output_types=0x2"
# For each standard: its lines, its rate, its place in vivid's menu, and the noise that its chain adds.
# Under emulation vivid's loop repeats frames. Stronger noise would hide which, and they would count as damage.
STANDARDS = {"ntsc": (480, "30000/1001", 0, 6), "pal": (576, "25", 4, 4)}
LOOP_S, PROGRAMME_S = 4, 300
SOUND_NOISE = 100


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    guest = Guest(unpacked_kernel(BUILD / "kernel"), tmp_path_factory.mktemp("guest"))
    try:
        guest.load(f"{VIVID} ccs_cap_mode=0 ccs_out_mode=0")
        guest.load("snd-dummy")
        guest.load("snd-aloop enable=1,1 id=Loopback,Stopped timer_source=,Dummy")
        guest.install(BUILD / f"twintap-probe_{__version__}_all.deb")
        yield guest
    finally:
        guest.close()


@contextmanager
def probe_in(guest, rig, table):
    """Starts a monitor, and the installed probe as its own user. Emulation is too slow for both streams at once."""
    log = guest.shared / "probe.log"
    (guest.shared / "probe.toml").write_text(f'name = "rx"\nlink = "serial:/dev/ttyS1?baud=115200"\n{table}')
    log.write_text("")
    guest.run("""
        chgrp video /dev/video*; chgrp audio /dev/snd/*; chgrp dialout /dev/ttyS1  # As udev would.
        chmod 660 /dev/video* /dev/snd/* /dev/ttyS1
        install -m 644 /mnt/probe.toml /etc/twintap-probe/
        setpriv --reuid twintap-probe --regid twintap-probe --init-groups \
            /usr/bin/twintap-probe run --config /etc/twintap-probe/probe.toml >/mnt/probe.log 2>&1 &
        echo $! >/run/probe
    """)
    try:
        rig.monitor(f"--listen=serial:{guest.serial_port}?baud=115200")
        yield log
    finally:
        guest.run("kill $(cat /run/probe /run/player); v4l2-ctl -d /dev/video0 -c loop_video=0")
        print(log.read_text())
    assert "Traceback" not in log.read_text()


def make_chain(folder, standard):
    """Tx's file, and what arrives at the guest's input. Returns the true PSNR."""
    lines, rate, _, noise = STANDARDS[standard]
    loop, arrived = folder / f"{standard}-loop.ts", folder / f"{standard}-arrived.nut"
    graph = f"scale=720:{lines},setpts=N/({rate})/TB"
    ffmpeg("-i", BIKES, "-vf", graph, "-r", rate, "-t", LOOP_S, "-c:v", "mpeg2video", "-q:v", 3, loop)
    ffmpeg("-stream_loop", -1, "-i", loop, "-c", "copy", "-t", PROGRAMME_S, folder / f"{standard}.nut")
    ffmpeg("-i", loop, "-vf", f"noise=c0s={noise}:c0f=t", "-c:v", "rawvideo", arrived)
    raw = ("-fps_mode", "passthrough", "-pix_fmt", "uyvy422", "-f", "rawvideo")
    ffmpeg("-i", arrived, *raw, folder / f"{standard}.uyvy")
    return ffmpeg_psnr_db(loop, arrived)


def play(guest, standard):
    lines, _, place, _ = STANDARDS[standard]
    guest.run(f"""
        cp /mnt/{standard}.uyvy /run/loop
        v4l2-ctl -d /dev/video1 --set-standard={standard}
        v4l2-ctl -d /dev/video1 --set-fmt-video-out=width=720,height={lines},pixelformat=UYVY,field=interlaced
        v4l2-ctl -d /dev/video1 --stream-out-mmap=16 --stream-from=/run/loop --stream-loop >/dev/null 2>&1 &
        echo $! >/run/player
        v4l2-ctl -d /dev/video0 -c standard_signal_mode=4 -c standard={place}
    """)


def assert_scored(rig, stream, truth_db, **expected):
    """By the median of many different readings: when the guest falls behind, vivid's loop spoils some frames."""
    found = []

    def has_enough():
        status = rig.path()[stream]
        is_wanted = status and status["state"] == "locked" and expected.items() <= status.items()
        if is_wanted and status["psnr_db"] not in (None, *found):
            found.append(status["psnr_db"])
        return len(found) >= 25

    wait_for(has_enough, 150)
    print(f"{stream} {expected}: truth {truth_db:.2f} dB, readings {found}")
    assert statistics.median(found) == pytest.approx(truth_db, abs=1)


def test_the_host_scores_the_picture_through_signal_loss_and_a_change_of_format(guest, tmp_path):
    truths = {standard: make_chain(guest.shared, standard) for standard in STANDARDS}
    guest.run("v4l2-ctl -d /dev/video0 --set-input=1; v4l2-ctl -d /dev/video0 -c loop_video=1 -c osd_text_mode=2")
    play(guest, "ntsc")
    with Rig(tmp_path) as rig, probe_in(guest, rig, '[picture]\ndevice = "/dev/video0"\ninput = 1') as log:
        tx = rig.probe("tx", guest.shared / "ntsc.nut")
        assert_scored(rig, "video", truths["ntsc"], rx_size="720x480")

        guest.run("v4l2-ctl -d /dev/video0 -c standard_signal_mode=1")
        wait_for(lambda: "Picture: no signal" in log.read_text())
        wait_for(lambda: rig.path()["video"]["psnr_db"] is None)
        guest.run("v4l2-ctl -d /dev/video0 -c standard_signal_mode=4")
        assert_scored(rig, "video", truths["ntsc"], rx_size="720x480")

        tx.stop()
        guest.run("v4l2-ctl -d /dev/video0 -c standard_signal_mode=2; kill $(cat /run/player); sleep 1")
        play(guest, "pal")
        rig.probe("tx", guest.shared / "pal.nut")
        assert_scored(rig, "video", truths["pal"], tx_size="720x576", rx_size="720x576")


def test_the_host_scores_the_sound(guest, tmp_path):
    random = np.random.default_rng(1)
    loudness = np.repeat(random.uniform(500, 5000, (PROGRAMME_S * 20, 1)), 2400, axis=0).astype(np.float32)
    # Like real sound, it has next to nothing above 20 kHz, which a steered probe cannot resample.
    hiss = random.standard_normal((len(loudness) + 2, 2), np.float32)
    sent = ((hiss[2:] + 2 * hiss[1:-1] + hiss[:-2]) / 3 * loudness).round().astype("<i2")
    noise = (random.standard_normal(sent.shape, np.float32) * SOUND_NOISE).round().astype("<i2")
    (sent + noise).tofile(guest.shared / "arrived.pcm")
    ffmpeg("-f", "s16le", "-ar", 48000, "-ac", 2, "-i", "-", tmp_path / "sent.wav", stdin=sent.tobytes())
    guest.run("""
        aplay -q -D hw:Loopback,0,0 -f dat -B 4000000 /mnt/arrived.pcm &
        echo $! >/run/player
        until grep -q RUNNING /proc/asound/Loopback/pcm0p/sub0/status; do sleep 0.2; done
    """)
    with Rig(tmp_path) as rig, probe_in(guest, rig, '[sound]\ndevice = "hw:Loopback,1,0"'):
        rig.probe("tx", tmp_path / "sent.wav")
        assert_scored(rig, "audio", 20 * math.log10(32767 / SOUND_NOISE))


def test_each_kind_of_input_and_each_fault(guest):
    shutil.copy(Path(__file__).with_name("in_guest.py"), guest.shared)
    assert "\nOK\n" in guest.run("/usr/bin/python3 /mnt/in_guest.py --verbose")
