"""Real processes on a pty that is paced at 57,600 baud, corrupts bytes, and is cut."""

import os
import random
import sqlite3
import time
from contextlib import closing, suppress

import pytest

from support import ffmpeg, ffmpeg_psnr_db
from support.live import PtyRelay, Rig, wait_for
from twintap.measure.results import Stream
from twintap_probe.core.framing import Deframer, frame

BYTES_PER_S = 5760
RAW = ("-c:v", "rawvideo", "-c:a", "pcm_s16le")


def spoiled(data, rng, chance):
    """As a UART that overflows does: a bit flips, a run of bytes vanishes, or zeros appear. `chance` is a byte's."""
    if rng.random() >= chance * len(data):
        return data
    at = rng.randrange(len(data))
    changes = (
        bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
        data[at + rng.randint(1, 16) :],
        bytes(3) + data[at:],
    )
    return data[:at] + rng.choice(changes)


class BadCable(PtyRelay):
    """It knows nothing of frames: bytes leave no faster than the line could carry them."""

    def __init__(self, loss, seed):
        super().__init__(loss, seed)
        self.is_cut = False
        self._free_at = dict.fromkeys(self.ends, 0.0)

    def cross(self, end):
        data = os.read(end, 256)
        # A relay that the machine held up may make up a little time, as a UART would never have lost it.
        self._free_at[end] = max(self._free_at[end], time.monotonic() - 0.03) + len(data) / BYTES_PER_S
        time.sleep(max(0.0, self._free_at[end] - time.monotonic()))
        if not self.is_cut:
            with suppress(BlockingIOError):
                os.write(self.ends[end == self.ends[0]], spoiled(data, self._random, self._loss))


def test_after_any_damage_the_next_frame_is_found_and_no_false_one():
    rng, deframer = random.Random(1), Deframer()
    packets = [rng.randbytes(rng.randint(35, 1400)) for _ in range(300)]
    found = []
    for index, packet in enumerate(packets):
        framed = frame(packet)
        found += deframer.feed(b"\0" + spoiled(framed[1:-20], rng, index % 2) + framed[-20:])
    assert set(packets[::2]) <= set(found) <= set(packets)
    assert deframer.damaged >= len(packets) - len(found) > 140


def test_on_a_bad_line_that_is_cut_it_keeps_up_and_no_reading_is_wrong(tmp_path):
    """Rx has steady noise, so FFmpeg's figure for a second of it holds for every second."""
    tx, rx, short = (tmp_path / name for name in ("tx.nut", "rx.nut", "short.nut"))
    picture = "testsrc2=s=128x96:r=30:d=100,lutyuv=y=40+val*0.6,noise=c0s=12:c0f=t"
    ffmpeg("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", "anoisesrc=d=100:a=0.3:c=pink:seed=1", "-ac", 2, *RAW, tx)
    ffmpeg("-i", tx, "-vf", "noise=c0s=8:c0f=t:c0_seed=7", *RAW, rx)
    ffmpeg("-i", rx, "-t", 1, *RAW, short)
    ffmpeg("-i", tx, "-t", 1, *RAW, tmp_path / "sent.nut")
    true_db = ffmpeg_psnr_db(tmp_path / "sent.nut", short)

    def stored(query):
        with closing(sqlite3.connect(rig.database)) as database:
            return database.execute(query).fetchall()

    with Rig(tmp_path, BadCable, loss=2e-5) as rig:
        monitor = rig.monitor()
        for name, source in (("tx", tx), ("rx", rx)):
            rig.probe(name, source)
        wait_for(rig.locked)
        rig.relays["rx"].is_cut, cut_at = True, time.time()
        wait_for(lambda: rig.path()["video"]["reason"] == "nothing from rx")
        time.sleep(1.5)
        rig.relays["rx"].is_cut = False
        wait_for(rig.locked)
        wait_for(lambda: stored(f"SELECT 1 FROM readings WHERE stream = 'video' AND second = {int(cut_at) + 2}"), 80)
        assert wait_for(rig.locked)["video"]["age_s"] < 2.5
        probes = rig.get("/api/probes")
        monitor.stop()
    assert probes["refused"]["damaged_on_serial"] > 0
    assert all(it["packets"]["forged"] == it["packets"]["malformed"] == 0 for it in probes["probes"])
    assert all(it["health"]["picture"]["condition"] == "ok" and it["health"]["spool_s"] for it in probes["probes"])
    pictures = stored("SELECT measured_s, mse FROM readings WHERE stream = 'video'")
    assert len(pictures) > 15
    for measured_s, mse in pictures:
        assert measured_s < 1.04 and Stream.VIDEO.psnr_db(mse) == pytest.approx(
            true_db, abs=1 if measured_s > 0.3 else 3
        )
    [(count, worst_mse)] = stored("SELECT COUNT(*), MAX(mse) FROM readings WHERE stream = 'audio'")
    assert count > 10 and Stream.AUDIO.psnr_db(worst_mse) > 70  # The sound was not touched.
    assert stored("SELECT kind FROM events") == []
