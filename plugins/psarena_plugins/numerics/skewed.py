"""A distribution from its moments: known atoms, and a beta distribution for the rest.

Let the ends of a beta distribution lie 1/u and 1/v standard deviations below and above its mean. Then
α + β = 1/(uv) − 1, and its skewness is 2(u − v)/(1 + uv). The ends start as those of the support, and are moved,
keeping u + v, until the skewness is right. What then lies beyond an end of the support is put on that end. With v = 0
this is a gamma distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psarena import Floats, Prediction
from psarena_plugins.numerics.atoms import SAME_POINT

# The least u or v. An end 1,000 standard deviations away is as good as none.
_LEAST = 1e-3
# At uv = 1 the distribution is two points. It is kept just short of that.
_MOST_PRODUCT = 0.98


@dataclass(frozen=True)
class Skewed:
    """This holds one fitted distribution, or several if the fields are arrays.

    mean, variance: those of the whole.
    low, high: the ends of the support.
    atoms: the position and the mass of each.
    alpha, beta, start, width: the rest is `start` + `width` × a beta variable, clipped to the support.
    """

    mean: Floats
    variance: Floats
    low: Floats
    high: Floats
    atoms: list[tuple[Floats, Floats]]
    alpha: Floats
    beta: Floats
    start: Floats
    width: Floats

    @classmethod
    def fit(
        cls,
        mean: ArrayLike,
        variance: ArrayLike,
        third: ArrayLike | None,
        support: tuple[ArrayLike, ArrayLike],
        atoms: Sequence[tuple[ArrayLike, ArrayLike]],
        *,
        keep_low: bool = False,
    ) -> Skewed:
        """Find the beta part that gives the whole these moments.

        third: the third central moment. Without it, the beta part spans the support.
        keep_low: the lower end never passes the support's, so that an atom there keeps its mass.
        """
        given = [np.asarray(each, float) for each in (mean, variance, *support)]
        whole_mean, whole_variance, low, high = np.broadcast_arrays(*given)
        points = [(np.asarray(at, float), np.asarray(mass, float)) for at, mass in atoms]
        rest_mass = np.maximum(1 - sum(mass for _, mass in points), 1e-12)

        def moment_of_rest(order: int, of_whole: ArrayLike) -> Floats:
            """Both moments are about the mean of the whole."""
            of_atoms = sum(mass * (at - whole_mean) ** order for at, mass in points)
            return np.asarray((np.asarray(of_whole) - of_atoms) / rest_mass)

        first = moment_of_rest(1, 0.0)
        second = moment_of_rest(2, whole_variance)
        rest_mean = np.clip(whole_mean + first, low * (1 + 1e-13), high * (1 - 1e-13))
        room_below = rest_mean - low
        room_above = high - rest_mean
        most_variance = room_below * np.minimum(room_above, 1e6 * room_below) * _MOST_PRODUCT
        sd = np.sqrt(np.clip(second - first**2, (1e-15 * rest_mean) ** 2, most_variance))
        u = np.maximum(sd / room_below, _LEAST)
        v = np.maximum(sd / room_above, _LEAST)
        if third is not None:
            central_third = moment_of_rest(3, third) - 3 * first * second + 2 * first**3
            skewness = np.clip(central_third / sd**3, -100, 100)
            u, v = _ends_with_skewness(u, v, skewness, keep_low)

        shape = (1 - u * v) / (u + v)
        return cls(
            mean=whole_mean,
            variance=whole_variance,
            low=low,
            high=high,
            atoms=points,
            alpha=shape / u,
            beta=shape / v,
            start=rest_mean - sd / u,
            width=sd / u + sd / v,
        )

    def prediction(self) -> Prediction:
        """Return the distribution as a prediction. This must hold just one."""
        atoms = {float(at): float(mass) for at, mass in self.atoms if mass > 0}
        return Prediction(_Rest(self), atoms=atoms, mean=float(self.mean), variance=float(self.variance))

    def rest_tail(self, times: Floats | float) -> Floats:
        """Return the tail of the beta part alone."""
        positions = np.clip((times - self.start) / self.width, 0, 1)
        tail = special.betaincc(self.alpha, self.beta, positions)
        tail = np.where(times >= self.high * (1 - SAME_POINT), 0.0, tail)
        return np.where(times < self.low * (1 - SAME_POINT), 1.0, tail)

    def rest_quantile(self, levels: ArrayLike) -> Floats:
        """Return quantiles of the beta part alone."""
        positions = special.betaincinv(self.alpha, self.beta, np.clip(levels, 0, 1))
        return np.asarray(np.clip(self.start + self.width * positions, self.low, self.high))

    def tail(self, times: ArrayLike) -> Floats:
        """Return the tail of the whole, with a last axis for the several distributions."""
        t = np.asarray(times, dtype=float)[..., None]
        of_atoms = sum(np.where(t < at * (1 - SAME_POINT), mass, 0.0) for at, mass in self.atoms)
        rest_mass = 1 - sum(mass for _, mass in self.atoms)
        return np.asarray(of_atoms + rest_mass * self.rest_tail(t))

    def quantiles(self, levels: Floats) -> Floats:
        """Return quantiles of the whole, by level and distribution.

        The first atom must be at the support's lower end, and any other at its upper end.
        """
        _, mass_at_low = self.atoms[0]
        mass_at_high = sum(mass for _, mass in self.atoms[1:])
        rest_levels = (levels[:, None] - mass_at_low) / np.maximum(1 - mass_at_low - mass_at_high, 1e-300)
        quantiles = np.where(rest_levels > 1, self.high, self.rest_quantile(rest_levels))
        return np.where(rest_levels <= 0, self.low, quantiles)


def _ends_with_skewness(u: Floats, v: Floats, skewness: Floats, keep_low: bool) -> tuple[Floats, Floats]:
    """New u and v. If the skewness is more than u + v allows, the far end goes to infinity and the other nearer."""
    magnitude = np.abs(skewness)
    # The difference d = |u − v| solves magnitude × (constant − d²/4) = 2d.
    constant = 1 + (u + v) ** 2 / 4
    difference = magnitude * constant / (1 + np.sqrt(1 + magnitude**2 * constant / 4))
    far = np.maximum((u + v - difference) / 2, _LEAST)
    near = (magnitude + 2 * far) / (2 - magnitude * far)
    far = np.minimum(far, _MOST_PRODUCT / near)
    new_u = np.where(skewness > 0, near, far)
    new_v = np.where(skewness > 0, far, near)
    if not keep_low:
        return new_u, new_v

    # Where the lower end would pass the support's, only the upper end moves.
    held = new_u < u
    v_alone = np.clip((2 * u - skewness) / np.maximum(2 + skewness * u, 1e-9), _LEAST, _MOST_PRODUCT / u)
    return np.where(held, u, new_u), np.where(held, v_alone, new_v)


@dataclass(frozen=True)
class _Rest:
    """The beta part, with the methods of a SciPy distribution that a prediction with given moments uses."""

    whole: Skewed

    def sf(self, t: Floats | float) -> Floats:
        return self.whole.rest_tail(t)

    def cdf(self, t: Floats | float) -> Floats:
        return np.asarray(1 - self.sf(t))

    def pmf(self, t: float) -> float:
        """Only an end of the support has a mass: what was clipped to it."""
        distance = min(abs(t / self.whole.low - 1), abs(t / self.whole.high - 1))
        if distance <= SAME_POINT:
            return float(self.sf(t * (1 - 3 * SAME_POINT)) - self.sf(t))
        return 0.0

    def ppf(self, level: float) -> float:
        return float(self.whole.rest_quantile(level))
