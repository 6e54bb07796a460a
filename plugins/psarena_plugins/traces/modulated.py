"""A Markov-modulated Poisson process, fitted to the index of dispersion.

Its rate is a product of independent two-state chains of mean 1, one for each time scale τ. With variances v, the rate's
autocovariance over its squared mean is C(t) = Π (1 + v·exp(−t/τ)) − 1, and the count in a window w has the index of
dispersion 1 + 2λ ∫₀ʷ (1 − t/w) C(t) dt.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from psarena import Floats

# A variance is measured over at least so many windows.
_FEWEST_WINDOWS = 8
# A window length weighs more in the fit the more such windows the log holds, but only up to so many.
_WINDOWS_FOR_FULL_WEIGHT = 64
# The ratio of one chain's time scale to the next.
_SCALE_STEP = 3.0
# A chain that adds less than this to the index of dispersion is dropped.
_LEAST_EFFECT = 0.01


def dispersion(arrivals: Floats, windows: Floats, weights: Floats | None = None) -> Floats:
    """Return variance over mean of the count, or of the sum of the weights, in a window of each length.

    For the count of Poisson arrivals it is 1.
    """
    span = arrivals[-1] - arrivals[0]
    indices = []
    for window in windows:
        count = max(round(span / window), 2)
        positions = (arrivals - arrivals[0]) * (count / span)
        window_of_each = np.minimum(positions.astype(np.intp), count - 1)
        totals = np.bincount(window_of_each, weights, count)
        indices.append(totals.var(ddof=1) / totals.mean())
    return np.array(indices)


def window_lengths(arrivals: Floats) -> Floats:
    """Return lengths that double from about half a mean gap to an eighth of the log."""
    doublings = math.floor(math.log2(2 * arrivals.size / _FEWEST_WINDOWS))
    counts = _FEWEST_WINDOWS * 2.0 ** np.arange(doublings + 1)
    return np.asarray((arrivals[-1] - arrivals[0]) / counts[::-1])


class _Steps(NamedTuple):
    """A function of time that takes each of its `levels` from the matching one of its `starts`."""

    starts: Floats
    levels: Floats

    def at(self, times: Floats) -> Floats:
        return np.asarray(self.levels[np.searchsorted(self.starts, times, "right") - 1])

    def times(self, other: _Steps) -> _Steps:
        """The product of two functions that both start at 0."""
        starts = np.sort(np.append(self.starts, other.starts[1:]), kind="stable")
        return _Steps(starts, self.at(starts) * other.at(starts))


@dataclass(frozen=True)
class Modulated:
    """Draws bursty arrivals over a `span` of time, from chains with these increasing time `scales` and `variances`."""

    span: float
    scales: Floats
    variances: Floats

    def draw(self, rng: Generator, count: int) -> Floats:
        """Draw the arrival times, given that there are `count` of them."""
        while True:
            rate = self._draw_rate(rng)
            edges = np.append(rate.starts, self.span)
            expected = np.append(0, np.cumsum(rate.levels * np.diff(edges)))
            if expected[-1] > 0:  # A rate that is zero throughout is drawn again.
                return np.asarray(np.interp(_uniform_in_order(rng, count) * expected[-1], expected, edges))

    def _draw_rate(self, rng: Generator) -> _Steps:
        rate = _Steps(np.zeros(1), np.ones(1))
        for scale, variance in zip(self.scales[::-1], self.variances[::-1], strict=True):
            rate = rate.times(self._draw_chain(rng, scale, variance))
        return rate

    def _draw_chain(self, rng: Generator, scale: float, variance: float) -> _Steps:
        # At each of these instants the chain draws its state afresh.
        renewals = rng.poisson(self.span / scale)
        starts = np.append(0, _uniform_in_order(rng, renewals) * self.span)
        # Up to a variance of 1 the levels are 1 ± sd, equally likely. Beyond it the low one is 0, and the high rarer.
        sd = variance**0.5
        high = 1 + max(variance, sd)
        low = max(1 - sd, 0)
        is_high = rng.random(starts.size) < 1 / (1 + max(variance, 1))
        return _Steps(starts, np.where(is_high, high, low))


def _uniform_in_order(rng: Generator, count: int) -> Floats:
    """Sorted uniform numbers, without a sort."""
    sums = np.cumsum(rng.standard_exponential(count + 1))
    return np.asarray(sums[:-1] / sums[-1])


def fit_modulated(arrivals: Floats, sizes: Floats) -> Modulated:
    """Fit the chains' variances to the index of dispersion of the work that arrives.

    The fit is by least squares on the logarithm of the index, each window weighted by how well the log shows it.
    """
    from scipy.optimize import least_squares

    span = float(arrivals[-1] - arrivals[0])
    rate = arrivals.size / span
    windows = window_lengths(arrivals)
    scales = _time_scales(shortest=windows[0], longest=span / _FEWEST_WINDOWS)
    relative_sizes = sizes / sizes.mean()
    observed = dispersion(arrivals, windows, relative_sizes)
    # Even with Poisson arrivals, the index of the work is 1 + scv.
    size_scv = float(relative_sizes.var())

    # The integral over t is by the midpoint rule: for each window, and last for the whole span.
    lags = np.append(0, np.geomspace(windows[0] / 100, span, 600))
    middles = (lags[1:] + lags[:-1]) / 2
    decays = np.exp(-middles[:, None] / scales)
    triangles = np.maximum(1 - middles / np.append(windows, span)[:, None], 0)
    integrate = 2 * rate * triangles * np.diff(lags)

    share_of_span = windows / span
    weights = np.sqrt(np.minimum(span / windows, _WINDOWS_FOR_FULL_WEIGHT))

    def misfit(variances: Floats) -> Floats:
        autocovariance = np.prod(1 + variances * decays, axis=1) - 1
        index = 1 + size_scv + integrate @ autocovariance
        # The log's variance is about its own mean, which hides the slowest changes.
        expected = (index[:-1] - share_of_span * index[-1]) / (1 - share_of_span)
        return np.asarray(weights * np.log(expected / np.maximum(observed, 1 + size_scv)))

    # In a long window, each chain adds about 2λτv to the index.
    excess = max(observed[-1] - 1 - size_scv, 0.01)
    start = np.full(scales.size, excess / (2 * rate * scales.sum()))
    variances = least_squares(misfit, start, bounds=(0, 1e4), x_scale="jac").x
    matters = 2 * rate * scales * variances > _LEAST_EFFECT
    return Modulated(span, scales[matters], variances[matters])


def _time_scales(shortest: float, longest: float) -> Floats:
    """Increasing scales that end at `longest`, and start within a step of `shortest`."""
    steps_down = np.arange(math.log(longest / shortest, _SCALE_STEP))
    return np.asarray(longest / _SCALE_STEP ** steps_down[::-1])
