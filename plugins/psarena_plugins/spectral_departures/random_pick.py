"""The place of a job picked at random among the b that are served before the queue next empties.

The place counts from 0, ρ is the load, and the integrals in θ run from 0 to π/2.

E zᵇ = (1 − ρ)B/(1 − ρB), with B the count of a busy period, has a cut from z = 1/r on, where r = 4ρ/(1 + ρ)². Cauchy's
integral around it, with y = r cos²θ and a = (1 − ρ)/(1 + ρ), gives

    P(b = k) = 4a/(πρ) ∫ yᵏ tan²θ/(a² + tan²θ) dθ.

Then P(pick = j) = Σ P(b = k)/k over k > j, and Σ yᵏ/k = ∫ vʲ/(1 − v) dv from 0 to y. Swapping the two integrals leaves

    P(pick = j) = 8a/(πρ) ∫ yʲ (θ − a·atan(tan θ/a)) sin θ cos θ/(1 − y) dθ,

which costs the same at any load. The sums of Guillemin and Quintuna Rodriguez need 1/(1 − ρ)² terms.
"""

import math
from functools import partial

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side
from psarena_plugins.spectral_departures.pollaczek import spectral_variable
from psarena_plugins.spectral_departures.power_integrals import Density, PowerIntegral


class RandomPick(Pointwise):
    """Gives the distribution of the number of jobs that leave before the one that is picked."""

    discrete = True

    def __init__(self, load: float) -> None:
        super().__init__()
        self._integral = PowerIntegral(load, partial(_densities, load))

    def mean(self) -> float:
        """Return the mean place."""
        return self._integral.factorial_moment(1)

    def variance(self) -> float:
        """Return the variance of the place."""
        mean = self.mean()
        return self._integral.factorial_moment(2) + mean - mean**2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the cdf, tail or pmf at a place, with its error; decline if that is not small beside it."""
        value, error = self._integral.count(side, int(at))
        # The floor lets through a value so near underflow that it can have no relative accuracy.
        if error > max(1e-6 * value, 1e-280):
            raise Declined(f"the integral reaches only {error:.0e} here")
        return value, error


def _densities(load: float, angles: Floats) -> list[Density]:
    """The integrand of P(pick = j), without yʲ. Here y is the square of the spectral variable x."""
    a = (1 - load) / (1 + load)
    one_minus_a = 2 * load / (1 + load)
    log_x, one_minus_x = spectral_variable(load, angles)
    one_minus_y = one_minus_x * (2 - one_minus_x)

    # θ − a·atan(tan θ/a) comes from a difference of two arctangents, and from its series where even that cancels.
    tan = np.tan(angles)
    # It is (1 − a)θ − a(atan(tan θ/a) − θ), and the formula for tan(u − v) makes the last part one arctangent.
    by_arctangents = one_minus_a * angles - a * np.arctan(tan * one_minus_a / (a + tan**2))
    # The terms in tan³θ and tan⁵θ. Those in tan θ cancel.
    by_series = tan**3 * one_minus_a * (1 + a) / (3 * a**2) * (1 - 0.6 * tan**2 * (1 + a**-2))
    bracket = np.where(tan < 1e-3 * a, by_series, by_arctangents)

    # sin 2θ = 2 sin θ cos θ, so the 8 of the formula becomes 4.
    weights = bracket * np.sin(2 * angles) / one_minus_y
    logs = np.log(4 * a / (math.pi * load) * weights)
    return [Density(logs, signs=1.0, log_y=2 * log_x, one_minus_y=one_minus_y)]
