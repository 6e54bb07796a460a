"""The quasi-stationary queue length with its first correction (Theorem 2.1).

With the lag ε = ρ′/(ημ),    P(Q = n) = (1 − ρ)ρⁿ + ε ρ^(n−1) (ρ/(1 − ρ)² − n(n + 1)/2).

These add up to 1 but can be negative, so they are not a law. Tails and moments are their sums, in closed form.
"""

import bisect
import math

from psarena import Declined, Statistic

_TOO_LARGE = "the correction outweighs the first term here; it needs slower rates or more acceleration"


def corrected(load: float, lag: float, statistic: Statistic) -> float:
    idle = 1 - load

    def tail(n: int) -> float:
        return load**n * (load - lag * (n + 1) * ((n + 2) / (2 * idle) + load / idle**2))

    mean = load / idle - lag * (1 + load) / idle**4
    if statistic.kind in ("mean", "sd", "variance"):
        variance = load * (1 + load) / idle**2 - lag * (1 + 6 * load + 3 * load**2) / idle**5 - mean**2
        if mean < 0 or (variance < 0 and statistic.kind != "mean"):
            raise Declined(_TOO_LARGE)
        return mean if statistic.kind == "mean" else variance if statistic.kind == "variance" else math.sqrt(variance)
    if statistic.kind == "quantile":
        allowed = (1 - statistic.at) * (1 + 1e-12)
        # The tail may rise once, and then it falls.
        n = (
            0
            if tail(0) <= allowed
            else bisect.bisect(range(math.ceil(200 / idle)), False, key=lambda n: tail(n) <= allowed)
        )
        if not 0 <= tail(0) <= 1 or tail(n) < 0:
            raise Declined(_TOO_LARGE)
        return float(n)
    n = math.floor(statistic.at)
    if statistic.kind == "pmf":
        value = (n == statistic.at) * (load**n * (idle + lag / idle**2) - lag * load ** max(n - 1, 0) * n * (n + 1) / 2)
    else:
        value = tail(n) if statistic.kind == "tail" else 1 - tail(n)
    if not 0 <= value <= 1:
        raise Declined(f"it comes to {value:.6g}: {_TOO_LARGE}")
    return value
