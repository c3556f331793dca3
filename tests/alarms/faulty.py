"""Chains with a fault that starts at a known time, through real probes and the real engine."""

import itertools
from dataclasses import replace

import numpy as np

from twintap.alarms import Rules
from twintap.bench.chain import Chain
from twintap.bench.vigil import Vigil
from twintap.offline.simulation import Station

SOURCE = "source:128x96,rate=25"


def vigil(words, seconds, rules=None, spoil=lambda feed: feed, **at_rx):
    chain = Chain.parse([SOURCE, words] if not words.startswith("source") else [words])
    stations = [Station("tx", chain.feed(None, seconds + 1))]
    stations += [Station(rx, spoil(chain.feed(None, seconds + 1, rx)), **at_rx) for rx in chain.receivers]
    return Vigil(itertools.pairwise(["tx", *chain.receivers]), stations, Rules.model_validate(rules or {}))


def changes(watched, seconds):
    for _ in watched.run(seconds):
        pass
    return watched.changes


def louder(decibels, at):
    def change(sound):
        samples = np.rint(sound.samples * 10 ** (decibels / 20)).clip(-32768, 32767).astype(np.int16)
        return replace(sound, samples=samples) if sound.time >= at else sound

    return lambda feed: feed.with_sound(lambda sounds: map(change, sounds))
