"""Each job of the MicroPython probe, ten times over. The argument is two seconds of raw 48 kHz 16-bit stereo sound."""

import gc
import sys
import time

from twintap_micro.extractor import Tools
from twintap_micro.loudness import LoudnessMeter
from twintap_micro.ring import Ring
from twintap_micro.sketch import Draft
from twintap_probe.core.framing import frame
from twintap_probe.core.messages.sound import FLAT, Peaks, Segment, Steering
from twintap_probe.core.packet import FROM_HOST, Packet, probe_id
from twintap_probe.core.session import Session

ROUNDS, KEY, HIGH_PASS = 10, bytes(32), (3.7e-3, 6.9e-6)


def report(label, job):
    began_us = time.ticks_us()
    for turn in range(ROUNDS):
        job(turn)
    sys.stdout.write(f"{ROUNDS} x {label}: {time.ticks_diff(time.ticks_us(), began_us) / ROUNDS / 1000:.2f} ms each\n")


def segment(ppm, equaliser=FLAT, with_terms=False):
    line = Steering(0, 0.0, 1 + ppm / 1e6, 0.0, equaliser)

    def job(turn):
        draft = Draft(turn, (100 + 1000 * turn) << 16, line, with_terms)
        for _ in range(2):
            tools.sketcher.add_channel(draft, ring)
        draft.message()

    return job


def loudness(turn):
    meter._block = ring.start // 4800 + 1
    meter.work([])


def exchange(turn):
    messages = [Peaks(turn, 0, bytes(range(16))), Segment(turn, 0, 0, bytes(range(242)))] * 2
    frame(session.send(messages, 0)[0])
    assert session.receive(replies[turn])


tools = Tools()
gc.collect()
sys.stdout.write(f"start: {gc.mem_alloc() // 1024} KB of code, tables and working memory\n")
ring, session = Ring(), Session("rx", KEY, 1, 1)
with open(sys.argv[1], "rb") as file:
    while ring.end < ring.capacity:
        file.readinto(ring.extend())
body = b"\x06\x00\x1a" + Steering(0, 0.5, 1.0, 0.5).pack()
replies = [Packet(FROM_HOST, probe_id("rx"), 1, turn + 1, 0, body).seal(KEY) for turn in range(ROUNDS)]
sys.stdout.write(f"loading {ring.capacity // 48} ms of sound\n")
report("peaks", lambda turn: tools.finder.find(ring, 2000 + 1000 * turn, FLAT))
report("segment, copied", segment(0))
report("segment, resampled by 50 ppm", segment(50))
report("segment, resampled by 200 ppm", segment(200))
report("segment, 50 ppm and a high-pass undone", segment(50, HIGH_PASS))
report("the same at 200 ppm, with terms", segment(200, HIGH_PASS, True))
meter = LoudnessMeter(tools.scratch, ring)
report("loudness of 100 ms", loudness)
report("a packet out and its reply in", exchange)
