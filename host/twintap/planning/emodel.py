"""The formulas of the narrowband E-model, in the standard's own symbols. Ref: ITU-T G.107."""

from dataclasses import dataclass
from math import exp, hypot, log2, log10
from statistics import NormalDist
from typing import NamedTuple


@dataclass(frozen=True)
class Connection:
    slr: float
    rlr: float
    stmr: float
    lstr: float
    ds: float
    telr: float
    wepl: float
    t: float
    tr: float
    ta: float
    st: float
    mt: float
    qdu: float
    ie: float
    bpl: float
    loss: float
    burst_ratio: float
    nc: float
    nfor: float
    ps: float
    pr: float
    advantage: float


class Terms(NamedTuple):
    """R is the first, less the impairments, plus the last."""

    ro: float
    iolr: float
    ist: float
    iq: float
    idte: float
    idle: float
    idd: float
    ie_eff: float
    advantage: float

    @property
    def r(self) -> float:
        return self.ro - sum(self[1:-1]) + self.advantage


def terms(it: Connection) -> Terms:
    no = noise_dbm0p(it)
    ro, ist = 15 - 1.5 * (it.slr + no), _sidetone(it)
    idte = talker_echo(-1.5 * (no - it.rlr), it.telr + (ist / 2 if it.stmr < 9 else 0), it.t)
    return Terms(
        ro=ro,
        iolr=_loudness(it.slr + it.rlr + 0.2 * (64 + no - it.rlr)),
        ist=ist,
        iq=_quantising(ro, it.qdu),
        idte=hypot(idte, ist) if it.stmr > 20 else idte,
        idle=_soft_excess(ro - 10.5 * (it.wepl + 7) * (it.tr + 1) ** -0.25, 13),
        idd=_delay(it.ta, it.st, it.mt),
        ie_eff=equipment(it.ie, it.bpl, it.loss, it.burst_ratio),
        advantage=it.advantage,
    )


def noise_dbm0p(it: Connection) -> float:
    nos = it.ps - it.slr - it.ds - 100 + 0.004 * (it.ps - it.slr - it.rlr - it.ds - 14) ** 2
    pre = it.pr + _power_sum(0, 10 - it.lstr)
    nor = it.rlr - 121 + pre + 0.008 * (pre - 35) ** 2
    return _power_sum(it.nc, nos, nor, it.nfor + it.rlr)


def talker_echo(roe: float, telr: float, t: float) -> float:
    if t < 1:  # It is heard as sidetone.
        return 0.0
    terv = telr - 40 * log10((1 + t / 10) / (1 + t / 150)) + 6 * exp(-0.3 * t**2)
    return (_soft_excess(roe - (80 + 2.5 * (terv - 14)), 10) - 1) * (1 - exp(-t))


def equipment(ie: float, bpl: float, loss: float, burst_ratio: float = 1.0) -> float:
    return ie + (95 - ie) * loss / (loss / burst_ratio + bpl)


def mos(r: float) -> float:
    r = min(max(r, 0.0), 100.0)
    return max(1.0, 1 + 0.035 * r + 7e-6 * r * (r - 60) * (100 - r))  # The cubic dips under 1 below R = 6.5.


def good_or_better_percent(r: float) -> float:
    return 100 * NormalDist(60, 16).cdf(r)


def poor_or_worse_percent(r: float) -> float:
    return 100 * (1 - NormalDist(45, 16).cdf(r))


def _loudness(xolr: float) -> float:
    return 20 * (_knee(xolr / 8, 8) - xolr / 8)


def _sidetone(it: Connection) -> float:
    stmro = -10 * log10(10 ** (-it.stmr / 10) + exp(-it.t / 4) * 10 ** (-it.telr / 10))
    return 12 * _knee((stmro - 13) / 6, 8) - 28 * _knee((stmro + 1) / 19.4, 35) - 13 * _knee((stmro - 3) / 33, 13) + 29


def _quantising(ro: float, qdu: float) -> float:
    q = 37 - 15 * log10(qdu)
    g = 1.07 + 0.258 * q + 0.0602 * q**2
    return 15 * log10(1 + 10 ** ((ro - 100) / 15 + 46 / 8.4 - g / 9) + 10 ** (46 / 30 - g / 40))


def _delay(ta: float, st: float, mt: float) -> float:
    if ta <= mt:
        return 0.0
    x = log2(ta / mt)
    return 25 * (_knee(x, 6 * st) - 3 * _knee(x / 3, 6 * st) + 2)


def _knee(x: float, sharpness: float) -> float:
    """About the greater of 1 and x."""
    return (1 + x**sharpness) ** (1 / sharpness)


def _soft_excess(x: float, at_zero: float) -> float:
    """About the greater of 0 and x."""
    return x / 2 + hypot(x / 2, at_zero)


def _power_sum(*levels_db: float) -> float:
    return 10 * log10(sum(10 ** (level / 10) for level in levels_db))
