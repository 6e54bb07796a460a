"""The mean and the variance of what a tagged job counts, in closed form.

Let a count gain a at each arrival, b at each other departure and c at the job's own. With n others present, its first
two moments u and v solve L u = ρ(n + 1)a + nb + c and a like equation, where

    (L u)ₙ = (n + 1)((1 + ρ)uₙ − ρuₙ₊₁) − n·uₙ₋₁.

L keeps the degree of a polynomial: L1 = 1, Ln = (2 − ρ)n − ρ and Ln² = (3 − 2ρ)n² − (1 + 3ρ)n − ρ. So the moments are
polynomials in n: u = u₀ + u₁n and v = v₀ + v₁n + v₂n². A count may also start from d·n, rather than from 0.
"""

from fractions import Fraction
from typing import NamedTuple


class Moments(NamedTuple):
    """Holds the mean and the variance of a count."""

    mean: float
    variance: float


class _Gains(NamedTuple):
    """a, b, c and d."""

    arrival: int = 0
    other_departure: int = 0
    own_departure: int = 0
    job_found: int = 0


_GAINS = {
    "arrivals": _Gains(arrival=1),
    "departures": _Gains(other_departure=1),
    "events": _Gains(arrival=1, other_departure=1, own_departure=1),
    "behind": _Gains(arrival=1, other_departure=-1, job_found=1),
}


def count_moments(load: float, counted: str, seen: int | None) -> Moments:
    """Return the moments of the "arrivals", "departures" or "events" seen, or of the jobs left "behind"."""
    a, b, c, d = _GAINS[counted]
    # The arithmetic is rational, since the variance is a small difference at low load or for a large `seen`.
    rho = Fraction(load)

    u1 = (rho * a + b) / (2 - rho)
    u0 = rho * (a + u1) + c

    after_arrival = a * a + 2 * a * (u0 + u1)
    after_departure = b * b + 2 * b * (u0 - u1)
    v2 = 2 * u1 * (rho * a + b) / (3 - 2 * rho)
    v1 = (rho * (after_arrival + 2 * a * u1) + after_departure + (1 + 3 * rho) * v2) / (2 - rho)
    v0 = rho * (after_arrival + v1 + v2) + c * c

    if seen is None:  # Then n is geometric.
        mean_n = rho / (1 - rho)
        mean_n_squared = rho * (1 + rho) / (1 - rho) ** 2
    else:
        mean_n = Fraction(seen)
        mean_n_squared = Fraction(seen**2)

    mean = u0 + (u1 + d) * mean_n
    mean_square = v0 + (v1 + 2 * d * u0) * mean_n + (v2 + 2 * d * u1 + d * d) * mean_n_squared
    return Moments(float(mean), float(mean_square - mean**2))
