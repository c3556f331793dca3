"""The monotonic cubic that P.1401 puts between an objective score and the votes."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import nnls

from twintap.votes.ballot import Values

# A quadratic that is never negative from 0 to 1 is a positive sum of t (1 - t) and of squares (t - root)^2. So the
# best rising cubic is the best positive sum of their integrals. These are their coefficients of t, t^2 and t^3.
_RISING = np.array([[0, 1 / 2, -1 / 3], *([root**2, -root, 1 / 3] for root in np.linspace(0, 1, 201))]).T


@dataclass(frozen=True)
class Fit:
    curve: Polynomial
    rises: bool


def monotonic_cubic(scores: Values, votes: Values) -> Fit:
    """Least squares. It rises or falls, whichever fits better, over the whole range of the scores."""
    low, high = scores.min(), scores.max()
    powers = ((scores - low) / (high - low))[:, None] ** np.arange(1, 4)
    basis, triangle = np.linalg.qr(powers - powers.mean(axis=0))
    target = basis.T @ (votes - votes.mean())
    fits = {sign: nnls(sign * triangle @ _RISING, target, maxiter=10_000) for sign in (1, -1)}
    sign = min(fits, key=lambda sign: fits[sign][1])
    terms = sign * _RISING @ fits[sign][0]
    curve = Polynomial([votes.mean() - powers.mean(axis=0) @ terms, *terms], domain=(low, high), window=(0, 1))
    return Fit(curve, sign > 0)
