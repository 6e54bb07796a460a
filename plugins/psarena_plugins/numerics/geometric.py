"""The number of jobs in an M/G/1 processor-sharing queue, whatever the size law."""

import math

from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side


class Geometric(Pointwise):
    """P(n) = (1 − ρ)ρⁿ. It is computed from ρ itself, since 1 − ρ loses a small load."""

    discrete = True

    def __init__(self, load: float) -> None:
        super().__init__()
        self._load = load

    def mean(self) -> float:
        return self._load / (1 - self._load)

    def variance(self) -> float:
        return self._load / (1 - self._load) ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        if not self._load:
            return float(side == "cdf" or (side == "pmf" and not at)), 0.0
        log = math.log(self._load)
        if side == "cdf":
            return -math.expm1((at + 1) * log), 0.0
        return math.exp(at * log) * (self._load if side == "tail" else 1 - self._load), UNDERFLOW
