"""Makes a `Law` of a SciPy distribution: a classic one, such as `gamma(2)`, or a newer object, such as `Mixture`.

SciPy gives some moments by a formula that has a value even where the moment is infinite: `invweibull(0.4).mean()` is
2.36. So which moments exist is read from the far tail of the density instead.
"""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from psarena import Floats, ImpossibleModel, InputError
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.discrete import Empirical
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.pareto import Pareto

# A discrete distribution is listed until the probability beyond is this small, but in no more than so many values.
_NEGLIGIBLE_TAIL = 1e-18
_MOST_VALUES = 10**6
# At these multiples of the mean, survival functions are compared to tell distributions apart.
_PROBES = np.geomspace(0.01, 100, 41)
# Below this probability, 1 − cdf has lost half of its digits.
_FAR = 1e-8
# A probability this small may as well have underflowed.
_AS_GOOD_AS_ZERO = 1e-250


def from_scipy(distribution: Any) -> Law:
    """Return the `Law` of a SciPy distribution.

    It recognises Pareto's distribution, and the exponential, since exponential gaps are what makes arrivals Poisson.
    """
    low, high = _checked_support(distribution)
    with np.errstate(all="ignore"):
        if _is_discrete(distribution):
            return _discrete(distribution, low, high)
        law = SciPyLaw(distribution)
    candidate = Pareto(shape=law.moments, mean=law.mean) if law.moments < math.inf else Exponential(mean=law.mean)
    sizes = law.mean * _PROBES
    is_the_same = np.allclose(candidate.survival(sizes), law.survival(sizes), rtol=1e-11, atol=1e-15)
    return candidate if is_the_same else law


def _checked_support(distribution: Any) -> tuple[float, float]:
    try:
        low, high = (np.asarray(end, dtype=float).item() for end in distribution.support())
    except TypeError, ValueError:
        raise InputError("give the distribution single numbers as parameters, as in scipy.stats.gamma(2)") from None
    if math.isnan(low):
        raise ImpossibleModel("SciPy does not accept these parameters of the distribution")
    if low < 0:
        raise ImpossibleModel(f"the distribution starts at {low:g}; it should take no value below 0")
    return low, high


def _is_classic(distribution: Any) -> bool:
    return hasattr(distribution, "rvs")


def _is_discrete(distribution: Any) -> bool:
    if _is_classic(distribution):
        return hasattr(distribution, "pmf")
    # The newer objects all have a `pmf`, but only the discrete ones have an infinite density at their quantiles.
    quantiles = distribution.icdf(np.array([0.3, 0.7]))
    return bool(np.isinf(distribution.pdf(quantiles)).all())


def _family(distribution: Any) -> Any:
    """Return the family of a classic distribution whose parameters are frozen, and any other as it is."""
    return getattr(distribution, "dist", distribution)


def _survival(distribution: Any, sizes: Floats | float) -> Floats:
    survival = distribution.sf if _is_classic(distribution) else distribution.ccdf
    with np.errstate(all="ignore"):
        return np.asarray(survival(sizes), dtype=float)


def _checked_mean(distribution: Any) -> float:
    mean = float(distribution.mean())
    if not 0 < mean < math.inf:
        raise ImpossibleModel(f"its mean is {mean:g}; it should be finite and greater than 0")
    return mean


def _discrete(distribution: Any, low: float, high: float) -> Law:
    family = _family(distribution)
    if hasattr(family, "xk"):  # It was made from values and their probabilities, and may have been shifted.
        return Empirical(family.xk + (low - family.xk.min()), family.pk)
    _checked_mean(distribution)
    count = 16
    while low + count < high and _survival(distribution, low + count) > _NEGLIGIBLE_TAIL:
        count *= 2
        if count > _MOST_VALUES:
            raise InputError(f"it has more than {_MOST_VALUES:,} likely values; use a continuous distribution")
    if family is not distribution:
        # Without its `loc`: SciPy subtracts that, and gives no mass where rounding then leaves a fraction.
        shapes = {key: value for key, value in distribution.kwds.items() if key != "loc"}
        distribution = family(*distribution.args[: family.numargs], **shapes)
    first, _ = distribution.support()
    steps = np.arange(count + 1)
    return Empirical(low + steps, distribution.pmf(first + steps))


def _tail_index(distribution: Any) -> float:
    """Return α if the density falls like x^-(α + 1), and infinity if it falls faster than any power.

    On log axes a power is a straight line, while a lighter tail, even a lognormal one, keeps getting steeper.
    """
    low, high = distribution.support()
    if high < math.inf:
        return math.inf
    unit = float(distribution.median() - low)
    log_sizes = np.arange(0, 600 - max(math.log(unit), 0), 0.5)
    log_densities = distribution.logpdf(low + unit * np.exp(log_sizes)) + math.log(unit)
    # Past this, a density that SciPy does not compute in logarithms underflows.
    is_usable = (log_densities > -700) & (log_densities < math.inf)
    last = int(np.flatnonzero(is_usable).max(initial=0))
    if last < 16:
        return math.inf
    places = [last // 2, 3 * last // 4, last]
    near_index, far_index = -np.diff(log_densities[places]) / np.diff(log_sizes[places]) - 1
    is_straight = math.isfinite(near_index) and far_index < 1.05 * near_index
    # Rounding gives back the index that the user wrote.
    return float(f"{far_index:.6g}") if is_straight else math.inf


class _FarTail(NamedTuple):
    """Beyond the size `start`, the survival function is taken to be `ratio` times the density on a log axis."""

    start: float
    ratio: float


class SciPyLaw(Law):
    """This stands for a continuous SciPy distribution that has no name in the notation."""

    name = "scipy"

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._moments = _tail_index(distribution)
        if self._moments <= 1:
            raise ImpossibleModel(f"its tail falls like 1 / x^{self._moments:g}, so its mean is infinite")
        self.mean = _checked_mean(distribution)
        self.scv = math.inf
        if self._moments > 2:
            variance = float(distribution.var() if _is_classic(distribution) else distribution.variance())
            if variance == math.inf:
                self._moments = 2.0
            elif not variance >= 0:
                raise ImpossibleModel(f"SciPy gives its variance as {variance:g}; use another form of this law")
            self.scv = variance / self.mean**2
        self._far_tail = self._where_scipy_fails()

    def _density_on_log_axis(self, sizes: Floats) -> Floats:
        """Far in the tail, the survival function is nearly in proportion to this."""
        low, _ = self.support
        with np.errstate(all="ignore"):
            densities: Floats = (sizes - low) * np.exp(self._distribution.logpdf(sizes))
        return np.nan_to_num(densities, posinf=0)

    def _where_scipy_fails(self) -> _FarTail | None:
        """Find the part of the tail, if any, in which SciPy's survival function cannot be used.

        Where SciPy computes the survival function as 1 − cdf, its far tail is rounding noise, which ruins the moments.
        """
        low, high = self.support
        sizes = low + (self.mean - low) * 2.0 ** np.arange(0, 100, 0.5)
        densities = self._density_on_log_axis(sizes)
        if high < math.inf or densities[-1] > _FAR:
            return None
        survival = _survival(self._distribution, sizes)
        # A narrow part of a mixture can hide between these sizes, but it shows in the survival function.
        far_by_density = np.flatnonzero(densities > _FAR).max(initial=0) + 1
        far_by_survival = np.argmax(survival < _FAR)
        far = max(far_by_density, far_by_survival)
        survival = survival[far:]
        densities = densities[far:]
        is_not_too_high = survival <= 2 * densities + _AS_GOOD_AS_ZERO
        is_not_cut_off = (survival > 0) | (densities < _AS_GOOD_AS_ZERO)
        if (is_not_too_high & is_not_cut_off).all():
            return None
        ratio = survival[0] / (densities[0] or 1)
        return _FarTail(float(sizes[far]), float(np.clip(ratio, 0, 1)))

    @property
    def moments(self) -> float:
        """Return the order below which the moments are finite."""
        return self._moments

    @property
    def support(self) -> tuple[float, float]:
        """Return the least size and the greatest."""
        low, high = self._distribution.support()
        return float(low), float(high)

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        if self._far_tail is None:
            return _survival(self._distribution, sizes)
        start, ratio = self._far_tail
        near = _survival(self._distribution, np.minimum(sizes, start))
        return np.where(sizes > start, ratio * self._density_on_log_axis(sizes), near)

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw independent sizes."""
        if _is_classic(self._distribution):
            return np.asarray(self._distribution.rvs(size=count, random_state=rng), dtype=float)
        return np.asarray(self._distribution.sample(count, rng=rng), dtype=float)

    def __repr__(self) -> str:
        """It is named by its values, because a histogram or a subclass has no arguments that tell it from another."""
        values = np.round(self.survival(self.mean * _PROBES), 10)
        digest = hashlib.sha256(values.tobytes()).hexdigest()[:8]
        family = _family(self._distribution)
        name = getattr(family, "name", type(family).__name__)
        return f"scipy.{name}(<mean {self.mean:.12g}, {digest}>)"
