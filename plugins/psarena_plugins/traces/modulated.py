"""A Markov-modulated Poisson process, fitted to the index of dispersion.

Its rate is a product of independent two-state chains of mean 1, one for each time scale τ. With variances v, the rate's
autocovariance over its squared mean is C(t) = Π (1 + v·exp(−t/τ)) − 1, and the count in a window w has the index of
dispersion 1 + 2λ ∫₀ʷ (1 − t/w) C(t) dt.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from psarena import Floats

_FEWEST_WINDOWS = 8
_SCALE_STEP = 3.0


def dispersion(arrivals: Floats, windows: Floats, weights: Floats | None = None) -> Floats:
    """Variance over mean of the count in a window of each length (1 for Poisson), or of the sum of the weights."""
    span, found = arrivals[-1] - arrivals[0], []
    for window in windows:
        count = max(round(span / window), 2)
        places = np.minimum(((arrivals - arrivals[0]) * (count / span)).astype(np.intp), count - 1)
        totals = np.bincount(places, weights, count)
        found.append(totals.var(ddof=1) / totals.mean())
    return np.array(found)


def window_lengths(arrivals: Floats) -> Floats:
    """In steps of two, from about half a mean gap to an eighth of the log."""
    counts = _FEWEST_WINDOWS * 2.0 ** np.arange(math.floor(math.log2(2 * arrivals.size / _FEWEST_WINDOWS)) + 1)
    return np.asarray((arrivals[-1] - arrivals[0]) / counts[::-1])


@dataclass(frozen=True)
class Modulated:
    span: float
    scales: Floats
    variances: Floats

    def draw(self, rng: Generator, count: int) -> Floats:
        """Arrivals over the span, given that there are `count`."""
        while True:
            edges, rate = np.array([0, self.span]), np.ones(1)
            for scale, variance in zip(self.scales[::-1], self.variances[::-1], strict=True):
                # At each of these instants the chain draws its state afresh.
                starts = np.append(0, _uniform_in_order(rng, rng.poisson(self.span / scale)) * self.span)
                high = rng.random(starts.size) < 1 / (1 + max(variance, 1))
                levels = np.where(high, 1 + max(variance, variance**0.5), max(1 - variance**0.5, 0))
                finer = np.sort(np.append(edges, starts[1:]), kind="stable")
                rate = rate[np.searchsorted(edges, finer[:-1], "right") - 1]
                edges, rate = finer, rate * levels[np.searchsorted(starts, finer[:-1], "right") - 1]
            expected = np.append(0, np.cumsum(rate * np.diff(edges)))
            if expected[-1] > 0:
                return np.asarray(np.interp(_uniform_in_order(rng, count) * expected[-1], expected, edges))


def _uniform_in_order(rng: Generator, count: int) -> Floats:
    sums = np.cumsum(rng.standard_exponential(count + 1))
    return np.asarray(sums[:-1] / sums[-1])


def fit_modulated(arrivals: Floats, sizes: Floats) -> Modulated:
    """By least squares on the logarithm of the index, each window weighted by how well the log shows it."""
    from scipy.optimize import least_squares

    span, windows = float(arrivals[-1] - arrivals[0]), window_lengths(arrivals)
    relative, rate = sizes / sizes.mean(), arrivals.size / span
    seen, noise = dispersion(arrivals, windows, relative), float(relative.var())
    scales = (
        span
        / _FEWEST_WINDOWS
        / _SCALE_STEP ** np.arange(math.log(span / _FEWEST_WINDOWS / windows[0], _SCALE_STEP))[::-1]
    )
    lags = np.append(0, np.geomspace(windows[0] / 100, span, 600))
    middles = (lags[1:] + lags[:-1]) / 2
    decay = np.exp(-middles[:, None] / scales)
    kernel = 2 * rate * np.maximum(1 - middles / np.append(windows, span)[:, None], 0) * np.diff(lags)
    share, weights = windows / span, np.sqrt(np.minimum(span / windows, 64))

    def misfit(variances: Floats) -> Floats:
        index = 1 + noise + kernel @ (np.prod(1 + variances * decay, axis=1) - 1)
        # The log's variance is about its own mean, which hides the slowest changes.
        expected = (index[:-1] - share * index[-1]) / (1 - share)
        return np.asarray(weights * np.log(expected / np.maximum(seen, 1 + noise)))

    start = np.full(scales.size, max(seen[-1] - 1 - noise, 0.01) / (2 * rate * scales.sum()))
    variances = least_squares(misfit, start, bounds=(0, 1e4), x_scale="jac").x
    matters = 2 * rate * scales * variances > 0.01
    return Modulated(span, scales[matters], variances[matters])
