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
from psarena.core.statistic import Estimate, Statistic

Answer = float | Estimate
Origin = tuple[object, ...]
"""The formula that made a prediction, and what it was asked. Predictions of equal origin are the same law."""


class Prediction:
    """A law, some moments or single statistics. What does not follow from them is declined.

    law: a SciPy distribution. With `atoms`, it holds the mass that they leave.
    atoms: position to mass.
    mean, sd, variance: these take precedence over the law's.
    statistics: label to answer, as in `{"p99": 7.5}`, or a function of a `Statistic` that may raise `Declined`.
        An answer is a number, or an `Estimate` with its standard error.

    For a law computed in some other way, subclass and override `answer`, `cdf` and `quantiles`.
    """

    _origin: "Origin | None" = None

    def __init__(
        self,
        law: Any = None,
        *,
        atoms: Mapping[float, float] | None = None,
        mean: Answer | None = None,
        sd: Answer | None = None,
        variance: Answer | None = None,
        statistics: Mapping[str, Answer] | Callable[[Statistic], Answer] | None = None,
    ) -> None:
        if law is not None and not is_distribution(law):
            advice = "; a single number needs its name, as in Prediction(mean=…)" * isinstance(law, Real)
            raise TypeError(f"expected a SciPy distribution or a Prediction, not {type(law).__name__}{advice}")
        if getattr(law, "numargs", 0) and callable(law):
            raise TypeError(f"the SciPy distribution {law.name} lacks its parameters: call it with {law.shapes}")
        self._law: Mixture | Distribution | None = None if law is None else Distribution(law)
        if atoms:
            self._law = Mixture(list(atoms), list(atoms.values()), law)
        self._function = statistics if callable(statistics) else None
        given = {
            "mean": mean,
            "sd": sd,
            "variance": variance,
            **(statistics if isinstance(statistics, Mapping) else {}),
        }
        self._given = {Statistic.parse(key): _estimate(value) for key, value in given.items() if value is not None}

    @staticmethod
    def of_values(values: ArrayLike) -> "Prediction":
        """The law of a whole population, each value equally likely. Its statistics are exact."""
        points, counts = np.unique(np.asarray(values, dtype=float), return_counts=True)
        prediction = Prediction()
        prediction._law = Mixture(points, counts / counts.sum())
        return prediction

    def answer(self, statistic: Statistic) -> Estimate:
        """One statistic; raises `Declined` if it does not follow."""
        if self._given and (found := self._given.get(statistic) or self._by_identity(statistic)):
            return found
        if self._function is not None:
            return _estimate(self._function(statistic))
        if self._law is None:
            raise Declined(f"gives only {', '.join(known.label for known in self._given) or 'an empty prediction'}")
        match statistic.kind:
            case "mean":
                return Estimate(self._law.mean())
            case "variance":
                return Estimate(self._law.variance())
            case "sd":
                return Estimate(math.sqrt(self._law.variance()))
            case "quantile":
                return Estimate(self._law.quantile(statistic.at))
            case "cdf":
                return Estimate(float(self._law.cdf(statistic.at)))
            case "tail":
                return Estimate(self._law.tail(statistic.at))
            case "pmf":
                return Estimate(self._law.pmf(statistic.at))

    def cdf(self, points: Floats) -> Floats:
        """The cdf at many points, to compare and draw whole laws: 1e-4 is accurate enough. NaN where unknown."""
        return self._whole_law().cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        """The inverse of `cdf`, for the same purpose."""
        return np.array([self._whole_law().quantile(level) for level in levels])

    def _whole_law(self) -> Mixture | Distribution:
        if self._law is None:
            raise Declined("gives no whole law")
        return self._law

    def _by_identity(self, statistic: Statistic) -> Estimate | None:
        """The sd from the variance, a tail from the cdf, and the other way round."""
        kind, at = statistic.kind, statistic.at
        if kind == "variance" and (sd := self._given.get(Statistic("sd"))):
            return Estimate(sd.value**2, 2 * sd.value * sd.se, sd.converged, sd.note)
        if kind == "sd" and (variance := self._given.get(Statistic("variance"))):
            root = math.sqrt(variance.value)
            return Estimate(root, variance.se / (2 * root) if root else 0.0, variance.converged, variance.note)
        if kind in ("cdf", "tail") and (other := self._given.get(Statistic("tail" if kind == "cdf" else "cdf", at))):
            return Estimate(1 - other.value, other.se, other.converged, other.note)
        return None


def _estimate(answer: Answer) -> Estimate:
    return answer if isinstance(answer, Estimate) else Estimate(float(answer))
