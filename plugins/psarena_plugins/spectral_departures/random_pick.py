"""The place of a job picked at random among the b that are served before the queue next empties.

E zᵇ = (1 − ρ)B/(1 − ρB), with B the count of a busy period, has a cut from z = 1/r on, where r = 4ρ/(1 + ρ)². Cauchy's
integral around it, with y = r cos²θ and a = (1 − ρ)/(1 + ρ), gives

    P(b = k) = 4a/(πρ) ∫ yᵏ tan²θ/(a² + tan²θ) dθ.

Then P(pick = j) = Σ P(b = k)/k over k > j, and Σ yᵏ/k = ∫ vʲ/(1 − v) dv from 0 to y. Swapping the two integrals leaves

    P(pick = j) = 8a/(πρ) ∫ yʲ (θ − a·atan(tan θ/a)) sin θ cos θ/(1 − y) dθ,

which costs the same at any load. The paper's sums need 1/(1 − ρ)² terms.
"""

import math

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side
from psarena_plugins.spectral_departures.mixtures import Density, Powers
from psarena_plugins.spectral_departures.pollaczek import ratio


class RandomPick(Pointwise):
    discrete = True

    def __init__(self, load: float) -> None:
        super().__init__()
        a, rest = (1 - load) / (1 + load), 2 * load / (1 + load)

        def densities(angles: Floats) -> list[Density]:
            log_x, gaps = ratio(load, angles)
            tan = np.tan(angles)
            # The bracket, from a difference of two arctangents; and by its series where even that cancels.
            bracket = rest * angles - a * np.arctan(tan * rest / (a + tan**2))
            series = tan**3 * rest * (1 + a) / (3 * a**2) * (1 - 0.6 * tan**2 * (1 + a**-2))
            weights = np.where(tan < 1e-3 * a, series, bracket) * np.sin(2 * angles) / (gaps * (2 - gaps))
            return [Density(np.log(4 * a / (math.pi * load) * weights), 1.0, 2 * log_x, gaps * (2 - gaps))]

        self._powers = Powers(load, densities)

    def mean(self) -> float:
        return self._powers.factorial_moment(1)

    def variance(self) -> float:
        return self._powers.factorial_moment(2) + self.mean() - self.mean() ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        value, error = self._powers.count(side, int(at))
        if error > max(1e-6 * value, 1e-280):
            raise Declined(f"the integral reaches only {error:.0e} here")
        return value, error
