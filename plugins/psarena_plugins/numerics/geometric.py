"""The number of jobs in an M/G/1 processor-sharing queue, whatever the size distribution."""

import math

from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side


class Geometric(Pointwise):
    """This count has P(n) = (1 − ρ)ρⁿ. It is computed from ρ itself, since 1 − ρ loses a small load."""

    discrete = True

    def __init__(self, load: float) -> None:
        super().__init__()
        self._load = load

    def mean(self) -> float:
        """Return ρ / (1 − ρ)."""
        return self._load / (1 - self._load)

    def variance(self) -> float:
        """Return ρ / (1 − ρ)²."""
        return self._load / (1 - self._load) ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the probability in closed form, which only underflow can spoil."""
        if not self._load:
            certain = side == "cdf" or (side == "pmf" and at == 0)
            return float(certain), 0.0
        log_load = math.log(self._load)
        if side == "cdf":
            return -math.expm1((at + 1) * log_load), 0.0
        at_least = math.exp(at * log_load)
        if side == "tail":
            return at_least * self._load, UNDERFLOW
        return at_least * (1 - self._load), UNDERFLOW
