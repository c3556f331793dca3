"""Checks all that a probe needs, and says how to mend what is wrong."""

import math
import os
import pwd
import re
import secrets
import select
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twintap_probe.capture import Picture, Sound
from twintap_probe.config import SYSTEM_FILE, Config, read_config
from twintap_probe.contact import silence_advice
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.core.messages.link import HAS_PICTURE, HAS_SOUND, Hello
from twintap_probe.core.messages.sound import Steering
from twintap_probe.core.session import Session
from twintap_probe.devices import survey
from twintap_probe.errors import UserError
from twintap_probe.launch import open_media
from twintap_probe.links import Link, open_probe_link
from twintap_probe.picture.extractor import PictureExtractor
from twintap_probe.sound.extractor import SoundExtractor
from twintap_probe.vitals import ADVICE, Vitals

_SERVICE_USER = "twintap-probe"
_MODE = re.compile(r"(\d+)x(\d+)([pi])([1-9][\d.]*)")
_USUAL_MODE = "1920x1080p30"
_TRIES, _TRY_S = 6, 0.5
_TIMED_S = 2
_MOST_PERCENT = 60
_HOTTEST_C = 75


class Check(NamedTuple):
    topic: str
    found: str
    advice: str = ""  # Empty if there is nothing to mend.

    def __str__(self) -> str:
        line = f"{'MEND' if self.advice else 'ok':4}  {self.topic:8} {self.found}"
        return f"{line}\n{'':15}{self.advice}" if self.advice else line


def examine(path: Path | None) -> Iterator[Check]:
    if path is None and SYSTEM_FILE.exists():
        path = SYSTEM_FILE
        _become_service_user()
    for device in (devices := survey.list_devices()):
        yield Check("device", f'[{device.stream}] device = "{device.setting}"  # {device.description}')
    if not devices:
        yield Check("device", "no capture device is found")
    mode = _USUAL_MODE
    try:
        if path is None:
            raise UserError(f"There is no {SYSTEM_FILE}. Name the probe's file with --config.")
        config = read_config(path)
    except UserError as error:
        yield Check("file", "cannot be used", str(error))
    else:
        yield Check("file", f"{path}: the probe {config.name!r}, {'with' if config.key else 'without'} a key")
        for check in _captures(config):
            mode = check.found if check.topic == "picture" else mode
            yield check
        yield _link(config)
    yield _speed(mode)
    yield _board()


def _become_service_user() -> None:
    """Root would pass where the service is refused, as by a key file that only root may read."""
    with suppress(KeyError, PermissionError):
        user = pwd.getpwnam(_SERVICE_USER)
        os.initgroups(user.pw_name, user.pw_gid)
        os.setgid(user.pw_gid)
        os.setuid(user.pw_uid)


def _captures(config: Config) -> Iterator[Check]:
    if config.input is None:
        for finding in survey.examine(config.picture, config.sound):
            found = ", ".join(filter(None, (finding.status.mode, finding.levels))) or str(finding.status.condition)
            yield Check(finding.stream, found, finding.advice)
        return
    try:
        media = open_media(config.input)
    except UserError as error:
        yield Check("input", "cannot be read", str(error))
    else:
        streams = ["picture"] * media.has_picture + ["sound"] * media.has_sound
        yield Check("input", f"{media.name} has {' and '.join(streams)}")


def _link(config: Config) -> Check:
    if isinstance(config.link, Path):
        return Check("link", f"a recording, {config.link}")
    try:
        with closing(open_probe_link(config.link, config.name, config.key)) as link:
            if (round_trip_s := _round_trip_s(config, link)) is not None:
                return Check("link", f"{config.link}: the monitor answers in {round_trip_s * 1000:.0f} ms")
            advice = silence_advice(config.name, link, is_garbled=link.damaged > 0)
            return Check("link", f"{config.link}: no answer from the monitor", advice)
    except UserError as error:
        return Check("link", f"{config.link} cannot be opened", str(error))


def _round_trip_s(config: Config, link: Link) -> float | None:
    """The challenge is not returned, so a monitor with keys does not take this for a new run of the probe."""
    session = Session(config.name, config.key, secrets.randbits(32))
    hello = Hello(HAS_PICTURE | HAS_SOUND, config.name)
    for _ in range(_TRIES):
        sent_at = time.monotonic()
        link.send(session.send([hello], 0)[0])
        while (wait_s := sent_at + _TRY_S - time.monotonic()) > 0 and (descriptor := link.fileno()) is not None:
            select.select([descriptor], [], [], wait_s)
            if any(session.receive(data) for data, _ in link.receive()):
                return time.monotonic() - sent_at
    return None


def _speed(mode: str) -> Check:
    """Of the features alone: on noise in this format, and on sound that is steered, as an Rx's is."""
    stated = _MODE.match(mode) or _MODE.match(_USUAL_MODE)
    assert stated
    width, height, rate = int(stated[1]), int(stated[2]), math.ceil(float(stated[4]) / (2 if stated[3] == "i" else 1))
    rng = np.random.default_rng(1)
    lumas = rng.integers(16, 236, (3, height, width), np.uint8)
    samples = rng.integers(-9000, 9000, (SAMPLE_RATE // rate, 2), np.int16)
    pictures, sounds = PictureExtractor(), SoundExtractor()
    sounds.obey(Steering(0, 0.5, 1.0001, 0.1), 0.0)
    started_s = 0.0
    for number in range((1 + _TIMED_S) * rate):
        started_s = time.process_time() if number == rate else started_s  # The first second builds the tables.
        pictures.capture(Picture(number, number / rate, Fraction(rate), lumas[number % 3]))
        sounds.capture(Sound(number * len(samples), number / rate, samples))
        if number % max(1, rate // 3) == 0:
            pictures.take()
            sounds.take(number / rate)
    percent = 100 * (time.process_time() - started_s) / _TIMED_S
    advice = "That leaves too little for capture. Use a smaller format or a faster board." * (percent > _MOST_PERCENT)
    return Check("speed", f"features of {stated[0]} with sound take {percent:.0f}% of a core", advice)


def _board() -> Check:
    vitals = Vitals(lambda: (None, None))
    vitals.watch(0.0)
    health = vitals.health()
    advice = [f"This board {words}" for flag, words in ADVICE.items() if health.flags & flag]
    if (health.temperature_c or 0) > _HOTTEST_C:
        advice.append("It is hot enough to throttle soon. Give it a heat sink or air.")
    heat = "no thermometer" if health.temperature_c is None else f"{health.temperature_c:.0f} C"
    return Check("board", f"{heat}, load {health.load:.2f} for each core", " ".join(advice))
