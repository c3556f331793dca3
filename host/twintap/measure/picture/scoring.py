"""Paired frames, as readings."""

from itertools import repeat

import numpy as np

from twintap.measure.picture.distance import SATURATED_MSE, to_mse
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.tracker import Stretch
from twintap.measure.results import Reading, Stream


def readings(pairing: Pairing, stretch: Stretch) -> list[Reading]:
    tx, rx = pairing.tx, pairing.rx
    ticks, lags, errors, buckets = stretch.ticks, stretch.lags, stretch.errors, stretch.buckets
    if buckets < pairing.most_buckets:  # Perhaps only their neighbours were short of buckets.
        pairs = pairing.pairs(ticks, lags)
        errors, buckets = pairs.errors, pairs.buckets
    tx_ticks, times, mse = pairing.tx_ticks(ticks, lags), rx.times(ticks), to_mse(errors, buckets)
    if np.count_nonzero(mse > SATURATED_MSE):  # Levels and spreads give a floor that does not wrap.
        floor = (tx.levels(tx_ticks) - rx.levels(ticks)) ** 2 + (tx.spreads(tx_ticks) - rx.spreads(ticks)) ** 2
        mse = np.where(mse > SATURATED_MSE, np.maximum(mse, floor), mse)
    columns = (mse, times - pairing.sent_at(ticks, lags), rx.numbers(ticks), tx.numbers(tx_ticks))
    return list(map(Reading, repeat(Stream.VIDEO), times.tolist(), repeat(rx.period), *map(np.ndarray.tolist, columns)))
