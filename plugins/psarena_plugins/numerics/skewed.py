"""A law from its moments: known atoms, and a beta law for the rest.

Let the ends of a beta law lie 1/u and 1/v standard deviations below and above its mean. Then α + β = 1/(uv) − 1, and
its skewness is 2(u − v)/(1 + uv). The ends start as those of the support, and are moved, keeping u + v, until the
skewness is right. What then lies beyond an end of the support is put on that end. With v = 0 this is a gamma law.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psarena import Floats, Prediction

# An end 1,000 standard deviations away is as good as none.
_LEAST = 1e-3
# At uv = 1 the law is two points. It is kept just short of that.
_MOST_PRODUCT = 0.98


@dataclass(frozen=True)
class Skewed:
    """Each field is a number, or an array with an entry for each of several laws."""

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
    ) -> "Skewed":
        """`third` is the third central moment. Without it, the beta law spans the support.

        With `keep_low` the lower end never passes the support's, so that an atom there keeps its mass.
        """
        centre, spread, low, high = np.broadcast_arrays(*(np.asarray(a, float) for a in (mean, variance, *support)))
        points = [(np.asarray(at, float), np.asarray(mass, float)) for at, mass in atoms]
        share = np.maximum(1 - sum(mass for _, mass in points), 1e-12)
        first, second, cube = (
            (moment - sum(mass * (at - centre) ** order for at, mass in points)) / share
            for order, moment in enumerate([np.zeros(()), spread, np.asarray(0.0 if third is None else third)], 1)
        )
        middle = np.clip(centre + first, low * (1 + 1e-13), high * (1 - 1e-13))
        widest = (middle - low) * np.minimum(high - middle, 1e6 * (middle - low)) * _MOST_PRODUCT
        sd = np.sqrt(np.clip(second - first**2, (1e-15 * middle) ** 2, widest))
        u, v = (np.maximum(sd / distance, _LEAST) for distance in (middle - low, high - middle))
        if third is not None:
            skew = np.clip((cube - 3 * first * second + 2 * first**3) / sd**3, -100, 100)
            near, far = _moved(u, v, skew)
            held = (near < u) & keep_low
            alone = np.clip((2 * u - skew) / np.maximum(2 + skew * u, 1e-9), _LEAST, _MOST_PRODUCT / u)
            u, v = np.where(held, u, near), np.where(held, alone, far)
        total = (1 - u * v) / (u + v)
        return cls(centre, spread, low, high, points, total / u, total / v, middle - sd / u, sd / u + sd / v)

    def prediction(self) -> Prediction:
        """Of a single law."""
        atoms = {float(at): float(mass) for at, mass in self.atoms if mass > 0}
        return Prediction(_Rest(self), atoms=atoms, mean=float(self.mean), variance=float(self.variance))

    def rest_tail(self, times: Floats | float) -> Floats:
        tail = special.betaincc(self.alpha, self.beta, np.clip((times - self.start) / self.width, 0, 1))
        return np.where(times < self.low * (1 - 1e-9), 1.0, np.where(times >= self.high * (1 - 1e-9), 0.0, tail))

    def rest_quantile(self, levels: ArrayLike) -> Floats:
        inside = self.start + self.width * special.betaincinv(self.alpha, self.beta, np.clip(levels, 0, 1))
        return np.asarray(np.clip(inside, self.low, self.high))

    def tail(self, times: ArrayLike) -> Floats:
        """The last axis is that of the laws."""
        t = np.asarray(times, dtype=float)[..., None]
        atoms = sum(mass * (t < at * (1 - 1e-9)) for at, mass in self.atoms)
        return np.asarray(atoms + (1 - sum(mass for _, mass in self.atoms)) * self.rest_tail(t))

    def quantiles(self, levels: Floats) -> Floats:
        """By level and law, where the atoms are the support's lower end and perhaps its upper end."""
        least, most = self.atoms[0][1], sum(mass for _, mass in self.atoms[1:])
        within = (levels[:, None] - least) / np.maximum(1 - least - most, 1e-300)
        return np.where(within <= 0, self.low, np.where(within > 1, self.high, self.rest_quantile(within)))


def _moved(u: Floats, v: Floats, skew: Floats) -> tuple[Floats, Floats]:
    """If the skewness is more than u + v allows, the far end goes to infinity and the near one comes nearer."""
    size = np.abs(skew)
    constant = 1 + (u + v) ** 2 / 4
    far = np.maximum((u + v - size * constant / (1 + np.sqrt(1 + size**2 * constant / 4))) / 2, _LEAST)
    near = (size + 2 * far) / (2 - size * far)
    far = np.minimum(far, _MOST_PRODUCT / near)
    return np.where(skew > 0, near, far), np.where(skew > 0, far, near)


@dataclass(frozen=True)
class _Rest:
    """The beta part, with the methods of a SciPy distribution that a prediction with given moments uses."""

    law: Skewed

    def sf(self, t: Floats | float) -> Floats:
        return self.law.rest_tail(t)

    def cdf(self, t: Floats | float) -> Floats:
        return np.asarray(1 - self.sf(t))

    def pmf(self, t: float) -> float:
        at_an_end = min(abs(t / self.law.low - 1), abs(t / self.law.high - 1)) <= 1e-9
        return float(self.sf(t * (1 - 3e-9)) - self.sf(t)) if at_an_end else 0.0

    def ppf(self, level: float) -> float:
        return float(self.law.rest_quantile(level))
