"""A probe's whole load: an Rx in a process of its own, at 1080p30, live over UDP, obeying a real monitor."""

import json
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import numpy as np

from twintap.bench.feed import Feed
from twintap.bench.frames import resized
from twintap.bench.load import ScoredTime
from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.analogue import AnalogueSound
from twintap.bench.stored import HEIGHT, STEPS, WIDTH, StoredProgramme
from twintap.bench.tape import ANALOGUE_SOUND, MASK
from twintap.measure.settings import Settings
from twintap.monitor.plan import Plan
from twintap.monitor.service import open_monitor
from twintap_probe.capture import Picture, Plane, Samples, Sound
from twintap_probe.feeds import Player
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, UdpAddress
from twintap_probe.picture.view import swap_fields
from twintap_probe.probe import Probe
from twintap_probe.run import LiveRun

_STEP, _ZOOMED_STEP = 32, 34


def probe_load(seconds: float, corrected: bool = False) -> dict[str, float]:
    """Its sound is on another clock, so it is always resampled."""
    with tempfile.TemporaryDirectory() as name:
        folder, scored = Path(name), ScoredTime()
        _store_programmes(folder, seconds, corrected)
        anywhere, settings = UdpAddress(Endpoint("127.0.0.1", 0)), {"rx": Settings(masks=(MASK,))} if corrected else {}
        with open_monitor(Plan([anywhere], [("tx", "rx")], settings=settings), folder / "db") as monitor:
            monitor.measuring.on_findings = scored.add
            address, source = monitor.measuring.links[0].address, StoredProgramme(folder / "tx")
            with monitor.running(), closing(open_link(address)) as link:
                tx = threading.Thread(target=LiveRun(Probe("tx", source), link, Player(source)).run)
                tx.start()
                command = [sys.executable, "-m", "twintap.bench.stored", "rx", str(folder / "rx"), str(address)]
                figures = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
                tx.join()
    return figures | {"probe_scored_share": scored.total_s / (2 * seconds)}


def _store_programmes(folder: Path, seconds: float, corrected: bool) -> None:
    width, height = WIDTH, (HEIGHT // _STEP + 1 + STEPS) * _STEP
    picture = next(iter(Programme(1.0, width=width, height=height, has_sound=False)))
    assert isinstance(picture, Picture)
    seen = picture.luma + np.random.default_rng(1).normal(0, 2, picture.luma.shape)
    if corrected:
        seen = 0.9 * resized(seen.astype(np.uint8), width * _ZOOMED_STEP // _STEP, height * _ZOOMED_STEP // _STEP) + 8
        seen = seen[swap_fields(len(seen))][34:, 63:]
    sent, heard = (play_out(Programme(seconds, has_picture=False), seconds) for _ in "ab")
    chain = ANALOGUE_SOUND if corrected else AnalogueSound(drift=100)
    StoredProgramme.save(folder / "tx", _scene(picture.luma, _STEP), _samples(sent))
    StoredProgramme.save(folder / "rx", _scene(seen, _ZOOMED_STEP if corrected else _STEP), _samples(chain(heard)))


def _scene(luma: np.ndarray, step: int) -> Plane:
    return np.rint(luma[: HEIGHT + STEPS * step, :WIDTH]).astype(np.uint8)


def _samples(feed: Feed) -> Samples:
    return np.concatenate([sound.samples for sound in feed if isinstance(sound, Sound)])
