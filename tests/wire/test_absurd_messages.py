"""Messages that carry a good tag but make no sense, as from a faulty probe or host. Neither end may crash.

Each is a real message with a few bytes changed, put back at its own place in a real conversation.
"""

import copy
import json
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twintap.bench.programme import Programme
from twintap.measure.engine import Engine
from twintap.monitor import status
from twintap.offline.simulation import Simulation, Station
from twintap_probe.capture import Picture
from twintap_probe.core.messages import unpack_messages
from twintap_probe.core.packet import FROM_HOST, NO_KEY, probe_id, unpack

SECONDS, AFTERMATH_S = 10, 2.5
STARTS = {"tx": 0.0, "rx": 0.4}

extremes = st.builds(
    lambda first, rest, size: bytes([first] + [rest] * size),
    st.sampled_from([0, 1, 0x7F, 0x80, 0xFF]),
    st.sampled_from([0, 0xFF]),
    st.sampled_from([0, 1, 2, 3, 4, 5, 7, 1400]),
)
changes = st.lists(st.tuples(st.integers(0, 47), extremes | st.binary(min_size=1, max_size=4)), min_size=1, max_size=3)
many = settings(max_examples=3 * settings().max_examples)


class Clip(list):
    has_picture = has_sound = True


@dataclass(repr=False)  # Hypothesis would print every sample.
class Conversation:
    log: list
    to_host: list
    to_probes: list
    clips: dict


def moved(capture):
    """So that the host has something to correct, and sends every kind of feedback."""
    if isinstance(capture, Picture):
        return replace(capture, luma=(np.roll(capture.luma, (2, 3), (0, 1)) * 0.9 + 8).astype(np.uint8))
    return replace(capture, samples=capture.samples // 2)


def split(body):
    while body:
        end = 3 + int.from_bytes(body[1:3])
        yield body[0], body[3:end]
        body = body[end:]


def spoiled(data, kind, edits):
    packet, body = unpack(data), b""
    for own_kind, fields in split(packet.body):
        for at, new in edits if own_kind == kind else []:
            at %= len(fields) or 1
            fields = (fields[:at] + new + fields[at + len(new) :])[: len(fields)]
        body += bytes([own_kind]) + len(fields).to_bytes(2) + fields
    packet.body = body
    return packet.seal(NO_KEY)


@pytest.fixture(scope="module")
def conversation():
    """Every packet in order, and for each sender and kind, a few with a copy of the receiver just before them."""
    sent = Clip(Programme(SECONDS, width=320, height=180))
    clips = {"tx": sent, "rx": Clip(map(moved, sent))}
    log, moments, counts = [], {False: [], True: []}, defaultdict(int)

    def tap(name):
        def channel(data):
            packet = unpack(data)
            from_host = bool(packet.flags & FROM_HOST)
            for kind in dict(split(packet.body)):
                counts[name, from_host, kind] += 1
                if counts[name, from_host, kind] in (1, 4, 14):
                    receiver = copy.deepcopy(stations[name].probe if from_host else simulation.engine)
                    moment = SimpleNamespace(name=name, kind=kind, index=len(log), receiver=receiver)
                    moments[from_host].append(moment)
            log.append((simulation.now, data))
            return [(0.0, data)]

        return channel

    stations = {name: Station(name, clips[name], NO_KEY, STARTS[name], tap(name), lingers_s=1) for name in STARTS}
    simulation = Simulation(Engine([("tx", "rx")]), stations.values())
    assert {reading.stream for step in simulation.run() for _, found in step.findings for reading in found.readings}
    return Conversation(log, moments[False], moments[True], clips)


def aftermath(conversation, moment, edits):
    (start, data), *rest = conversation.log[moment.index :]
    return [(start, spoiled(data, moment.kind, edits)), *(entry for entry in rest if entry[0] < start + AFTERMATH_S)]


@many
@given(st.integers(0, 999), changes)
def test_the_host_survives_and_reports_only_real_numbers(conversation, choice, edits):
    moment = conversation.to_host[choice % len(conversation.to_host)]
    engine, steps = copy.deepcopy(moment.receiver), []
    for now, data in aftermath(conversation, moment, edits):
        engine.receive(data, now)
        steps.append(engine.advance(now))
        json.dumps(status.of_path(engine.paths[0], now), allow_nan=False)
    for step in [*steps, engine.finish()]:
        assert all(unpack(reply.data) for reply in step.replies)
        for _, findings in step.findings:
            assert all(r.mse >= 0 and math.isfinite(r.at + r.mse + r.delay_s) for r in findings.readings)
            assert all(event.duration_s >= 0 and math.isfinite(event.at) for event in findings.events)


@many
@given(st.integers(0, 999), changes)
def test_a_probe_survives_and_keeps_to_its_link(conversation, choice, edits):
    moment = conversation.to_probes[choice % len(conversation.to_probes)]
    probe, (at, data) = copy.deepcopy(moment.receiver), aftermath(conversation, moment, edits)[0]
    start = at - STARTS[moment.name]
    packets = probe.receive(data, start)
    for capture in conversation.clips[moment.name]:
        if start < capture.ready_at < start + AFTERMATH_S:
            probe.capture(capture)
            packets += probe.poll(capture.ready_at)
    assert sum(map(len, packets)) * 10 < 57600 * AFTERMATH_S
    for packet in map(unpack, packets):
        assert packet.probe == probe_id(moment.name)
        unpack_messages(packet.body)
