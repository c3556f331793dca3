"""Paired frames, as readings."""

import numpy as np

from twintap.measure.picture.distance import SATURATED_MSE, to_mse
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.track import Ticks
from twintap.measure.results import Reading, Stream


def readings(pairing: Pairing, ticks: Ticks, lags: Ticks) -> list[Reading]:
    tx, rx = pairing.tx, pairing.rx
    tx_ticks, pairs = pairing.tx_ticks(ticks, lags), pairing.pairs(ticks, lags)
    mse = to_mse(pairs.errors, pairs.buckets)
    if mse.max(initial=0) > SATURATED_MSE:  # Levels and spreads give a floor that does not wrap.
        floor = (tx.levels(tx_ticks) - rx.levels(ticks)) ** 2 + (tx.spreads(tx_ticks) - rx.spreads(ticks)) ** 2
        mse = np.where(mse > SATURATED_MSE, np.maximum(mse, floor), mse)
    columns = (rx.times(ticks), mse, pairing.delays(ticks, lags), rx.numbers(ticks), tx.numbers(tx_ticks))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Reading(Stream.VIDEO, at, rx.period, *figures) for at, *figures in rows]
