"""Finds whether Rx's two fields show one Tx frame or two."""

import numpy as np

from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.track import Ticks, Values
from twintap_probe.capture import Scan
from twintap_probe.core.messages.picture import BY_FIELD, CROSS_FIELDS

_LOPSIDED = 3.5  # A ratio of the two fields' errors that chance seldom gives.
_CLEARLY_LESS_COST, _CLEARLY_LESS_ERROR = 0.2, 0.7
_FEWEST_FRAMES = 8


def field_resampling(pairing: Pairing) -> int:
    """Rx's fields are kept apart if they are of different instants. A progressive Tx at its rate rules that out."""
    sent, seen = pairing.tx.form.scan, pairing.rx.form.scan
    if seen == Scan.PROGRESSIVE or (sent == Scan.PROGRESSIVE and pairing.ratio == 1):
        return 0
    return BY_FIELD if sent in (seen, Scan.PROGRESSIVE) else BY_FIELD | CROSS_FIELDS


def is_lopsided(field_errors: Values) -> bool:
    """Whether many frames have one field right and the other wrong."""
    lopsided = field_errors > _LOPSIDED * field_errors[:, ::-1] + 0.5
    return bool(5 * np.count_nonzero(lopsided) > len(lopsided))


def reweave(pairing: Pairing, ticks: Ticks, lag: int) -> int | None:
    """If another weave fits these frames clearly better, adopt it and return the lag that goes with it."""
    present, lags = pairing.weave, lag + np.arange(-2 * pairing.phases, 2 * pairing.phases + 1)
    bands = {}
    for weave in pairing.weaves():
        pairing.weave = weave
        bands[weave] = pairing.band(ticks, lags)
    pairing.weave = present
    whole = np.isfinite(np.hstack(list(bands.values()))).all(axis=1)
    if np.count_nonzero(whole) < _FEWEST_FRAMES:
        return None
    costs = {weave: costs_of(band[whole]).mean(axis=0) for weave, band in bands.items()}
    errors = {weave: band[whole].mean(axis=0).min() for weave, band in bands.items()}
    best = min(costs, key=lambda weave: costs[weave].min())
    if (
        costs[best].min() > costs[present].min() - _CLEARLY_LESS_COST
        or errors[best] > _CLEARLY_LESS_ERROR * errors[present]
    ):
        return None
    pairing.weave = best
    return int(lags[costs[best].argmin()])
