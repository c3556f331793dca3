"""Each job of the NumPy probe, on a second of sound or ten pictures. The argument is 4 s of raw 48 kHz stereo."""

import os
import sys
import time
from fractions import Fraction

import numpy as np

from twintap_probe.capture import Picture, Sound
from twintap_probe.core.framing import frame
from twintap_probe.core.messages.picture import View
from twintap_probe.core.messages.sound import FLAT, Steering
from twintap_probe.core.session import Session
from twintap_probe.picture.extractor import PictureExtractor
from twintap_probe.sound.extractor import SoundExtractor

RATE, BLOCK = 48000, 1000


def report(label, job, warm_ups=3):
    for turn in range(warm_ups):
        job(turn)
    os.write(1, b"(warming up)\n")
    began = time.process_time()
    job(warm_ups)
    os.write(1, f"{label}: {(time.process_time() - began) * 1000:.1f} ms\n".encode())


def send(messages):
    for packet in session.send(messages, 0):
        frame(packet)


def picture(width, height, rate, is_resampled=False):
    """From UYVY, as the capture chips give it."""
    extractor = PictureExtractor()
    uyvy = np.random.default_rng(1).integers(16, 236, (height, 2 * width), np.uint8)
    luma, chroma = uyvy[:, 1::2], (uyvy[:, 0::4], uyvy[:, 2::4])
    view = View((width, height))
    if is_resampled:
        view.across = view.down = (0.3, 0.999)

    def job(turn):
        for number in range(10 * turn, 10 * turn + 10) if turn else (8, 9):
            extractor.capture(Picture(number, number / rate, Fraction(rate), luma, chroma))
            extractor.obey(view)
        send(extractor.take())

    return job


def sound(ppm, equaliser=FLAT):
    extractor = SoundExtractor()
    if ppm:
        extractor.obey(Steering(0, 0.3, 1 + ppm / 1e6, 0.5, equaliser), 0.0)

    def job(second):
        for at in range(second * RATE, (second + 1) * RATE, BLOCK):
            extractor.capture(Sound(at, at / RATE, samples[at : at + BLOCK]))
            if at % (RATE // 3) == 0:
                send(extractor.take(at / RATE))

    return job


session, samples = Session("rx", bytes(32), 1), np.fromfile(sys.argv[1], "<i2").reshape(-1, 2)
report("sound, plain", sound(0))
report("sound, resampled", sound(100))
report("sound, resampled and a high-pass undone", sound(100, (3.7e-3, 6.9e-6)))
for form in ((720, 480, 60), (1280, 720, 60), (1920, 1080, 30)):
    report("{}x{} at {}, plain".format(*form), picture(*form), 1)
    report("{}x{} at {}, resampled".format(*form), picture(*form, is_resampled=True), 1)
