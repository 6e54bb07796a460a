"""What a method knows about a quantity, and the statistics that follow from it."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.mixture import Distribution, Mixture, is_distribution
from psarena.core.statistic import Estimate, Kind, Statistic

Value = float | Estimate
"""What a method may give for a statistic: a bare number, or one with a standard error and a caveat."""

Origin = tuple[object, ...]
"""The formula that made a prediction, and what it was asked. Predictions of equal origin are the same distribution."""

# Each of these statistics follows from the other of its pair.
_COUNTERPARTS: dict[Kind, Kind] = {"variance": "sd", "sd": "variance", "cdf": "tail", "tail": "cdf"}


class Prediction:
    """A prediction holds a distribution, some moments or single statistics. It declines what does not follow from them.

    law: a SciPy distribution. With `atoms`, it holds the mass that they leave.
    atoms: position to mass.
    mean, sd, variance: these take precedence over the distribution's.
    statistics: label to value, as in `{"p99": 7.5}`, or a function of a `Statistic` that may raise `Declined`.
        A value is a number, or an `Estimate` with its standard error.

    For a distribution that is computed in some other way, subclass and override `answer`, `cdf` and `quantiles`.
    """

    solved_from: Origin | None = None
    """The framework sets this, so as to compare each distribution with the referee's only once."""

    def __init__(
        self,
        law: Any = None,
        *,
        atoms: Mapping[float, float] | None = None,
        mean: Value | None = None,
        sd: Value | None = None,
        variance: Value | None = None,
        statistics: Mapping[str, Value] | Callable[[Statistic], Value] | None = None,
    ) -> None:
        self._whole_distribution: Mixture | Distribution | None = None
        if law is not None:
            _check_is_distribution(law)
            self._whole_distribution = Distribution(law)
        if atoms:
            self._whole_distribution = Mixture(list(atoms), list(atoms.values()), law)

        self._value_function = statistics if callable(statistics) else None

        values = {"mean": mean, "sd": sd, "variance": variance}
        if isinstance(statistics, Mapping):
            values.update(statistics)
        self._given_estimates = {
            Statistic.parse(label): _as_estimate(value) for label, value in values.items() if value is not None
        }

    @staticmethod
    def of_values(values: ArrayLike) -> Prediction:
        """Return the distribution of a whole population, each value equally likely. Its statistics are exact."""
        points, counts = np.unique(np.asarray(values, dtype=float), return_counts=True)
        prediction = Prediction()
        prediction._whole_distribution = Mixture(points, counts / counts.sum())
        return prediction

    def answer(self, statistic: Statistic) -> Estimate:
        """Return one statistic, or raise `Declined` if it does not follow from what was given."""
        given = self._given_estimates
        if given:
            estimate = given.get(statistic) or _from_counterpart(statistic, given)
            if estimate:
                return estimate
        if self._value_function is not None:
            return _as_estimate(self._value_function(statistic))
        if self._whole_distribution is not None:
            return Estimate(_statistic_of(self._whole_distribution, statistic))
        labels = ", ".join(each.label for each in given)
        raise Declined(f"gives only {labels or 'an empty prediction'}")

    def cdf(self, points: Floats) -> Floats:
        """Return the cdf at many points, with NaN where it is unknown.

        It serves to compare and draw whole distributions, so 1e-4 is accurate enough.
        """
        return self._distribution_or_decline().cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the quantiles at many levels. This is the inverse of `cdf`, and serves the same purpose."""
        return np.array([self._distribution_or_decline().quantile(level) for level in levels])

    def _distribution_or_decline(self) -> Mixture | Distribution:
        if self._whole_distribution is None:
            raise Declined("gives no whole distribution")
        return self._whole_distribution


def _check_is_distribution(candidate: Any) -> None:
    if not is_distribution(candidate):
        message = f"expected a SciPy distribution or a Prediction, not {type(candidate).__name__}"
        if isinstance(candidate, Real):
            message += "; a single number needs its name, as in Prediction(mean=…)"
        raise TypeError(message)
    # A family such as `stats.gamma` has a cdf too, but is still to be called with its shape parameters.
    if getattr(candidate, "numargs", 0) and callable(candidate):
        raise TypeError(
            f"the SciPy distribution {candidate.name} lacks its parameters: call it with {candidate.shapes}"
        )


def _as_estimate(value: Value) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(float(value))


def _statistic_of(distribution: Mixture | Distribution, statistic: Statistic) -> float:
    match statistic.kind:
        case "mean":
            return distribution.mean()
        case "variance":
            return distribution.variance()
        case "sd":
            return math.sqrt(distribution.variance())
        case "quantile":
            return distribution.quantile(statistic.at)
        case "cdf":
            return float(distribution.cdf(statistic.at))
        case "tail":
            return distribution.tail(statistic.at)
        case "pmf":
            return distribution.pmf(statistic.at)


def _from_counterpart(statistic: Statistic, given: Mapping[Statistic, Estimate]) -> Estimate | None:
    """Derive the sd from the variance, a tail from the cdf, or the other way round. None if that was not given."""
    if statistic.kind not in _COUNTERPARTS:
        return None
    other = given.get(Statistic(_COUNTERPARTS[statistic.kind], statistic.at))
    if other is None:
        return None

    # The standard errors are carried over to first order.
    if statistic.kind == "variance":
        value = other.value**2
        se = 2 * other.value * other.se
    elif statistic.kind == "sd":
        value = math.sqrt(other.value)
        se = other.se / (2 * value) if value else 0.0
    else:
        value = 1 - other.value
        se = other.se
    return Estimate(value, se, other.converged, other.note)
